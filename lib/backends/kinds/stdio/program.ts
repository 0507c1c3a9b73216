import { isOpaqueWord, isSensitiveName } from "../../../audit/sensitive_names.ts";
import { commandOf } from "../../../base/config/commands.ts";
import type { StdioBackendConfig } from "../../../base/config/mod.ts";
import type { KindServices } from "../kind.ts";
import type { Program } from "./process_group.ts";

/** What programs need to find their files and their locale. None holds a credential. */
const INHERITED = Deno.build.os === "windows"
  ? ["PATH", "PATHEXT", "APPDATA", "LOCALAPPDATA", "SYSTEMROOT", "TEMP", "USERNAME", "USERPROFILE"]
  : ["PATH", "HOME", "USER", "LOGNAME", "SHELL", "TMPDIR", "LANG", "LC_ALL", "TZ"];

/** Masking a shorter text would garble the log, and hide nothing worth hiding. */
const MIN_SECRET_LENGTH = 4;

export interface ResolvedProgram extends Program {
  /** What it was given that must not reach the log, line by line and the longest first. */
  readonly secrets: readonly string[];
}

/** Secrets are read for each start, so a new process has their current values. */
export async function resolveProgram(
  config: StdioBackendConfig,
  secretStore: KindServices["secrets"],
): Promise<ResolvedProgram> {
  const { args, cwd } = config;
  const env: Record<string, string> = {};
  for (const name of INHERITED) {
    const value = Deno.env.get(name);
    if (value !== undefined) env[name] = value;
  }
  const hidden = args.flatMap((word, at) => {
    const [, flag = args[at - 1] ?? "", value] = /^(?:(-[\w-]+)=)?(.*)$/s.exec(word)!;
    return (flag.startsWith("-") && isSensitiveName(flag)) || isOpaqueWord(value) ? [value] : [];
  });
  for (const [name, template] of Object.entries(config.env)) {
    const parts = await secretStore.resolveParts(template);
    const value = env[name] = parts.join("");
    // A program may print a secret without the text around it, such as `Bearer` or a URL.
    hidden.push(...parts.filter((part) => !template.includes(part)));
    if (value !== template || isSensitiveName(name) || isOpaqueWord(value)) hidden.push(value);
  }
  const secrets = hidden.flatMap((value) => value.split(/\r?\n/))
    .filter(({ length }) => length >= MIN_SECRET_LENGTH)
    .sort((a, b) => b.length - a.length);
  return { command: commandOf(config), args, env, cwd, secrets };
}
