import { join } from "node:path";
import { AdminError } from "../../base/admin_error.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { configJsonSchema } from "../../base/config/json_schema.ts";
import { withBackends } from "./config_addition.ts";
import { renderConfig } from "./config_text.ts";
import { renderEnvFile, renderVariables } from "./env_file.ts";
import { CONFIG_FILE, ENV_FILE, SCHEMA_FILE } from "./file_names.ts";
import { type Plan, variablesOf } from "./plan.ts";
import { renderSample, SAMPLE_BACKEND, SAMPLE_FILE } from "./sample.ts";

const PRIVATE_PATHS = [ENV_FILE, ".data/"];

interface FileChange {
  readonly name: string;
  readonly mode?: number;
  /** The new content, from the old if the file exists. `undefined` leaves it as it is. */
  content(old?: Uint8Array): string | Uint8Array | undefined;
}

export function renderSchema(): string {
  return JSON.stringify(configJsonSchema(), null, 2);
}

function changesOf(plan: Plan): FileChange[] {
  const { gateway, backends, existing } = plan;
  const unlessPresent = (name: string, render: () => string): FileChange => ({
    name,
    content: (old) => old ? undefined : `${render()}\n`,
  });
  const variables = variablesOf(plan).filter(({ name }) => !(name in existing.variables));
  const changes: (FileChange | false | undefined)[] = [
    existing.config && backends.some(({ isLeftOut }) => !isLeftOut) &&
    { name: existing.config.name, content: () => withBackends(existing.config!, backends) },
    gateway && {
      name: CONFIG_FILE,
      content(old): string {
        if (old) throw new Error(`${CONFIG_FILE} has appeared in the meantime`);
        return renderConfig(gateway, plan);
      },
    },
    gateway && unlessPresent(SCHEMA_FILE, renderSchema),
    backends.includes(SAMPLE_BACKEND) && unlessPresent(SAMPLE_FILE, renderSample),
    variables.length > 0 && {
      name: ENV_FILE,
      mode: 0o600,
      content: (old) =>
        old ? appended(old, `\n${renderVariables(variables)}`) : renderEnvFile(variables),
    },
    variables.length > 0 && { name: ".gitignore", content: withPrivatePaths },
  ];
  return changes.filter((change) => !!change);
}

/** Makes all of the changes or none, and gives the paths of the files that changed. */
export async function writeFiles(dir: string, plan: Plan): Promise<string[]> {
  const written = new Map<string, Uint8Array | undefined>();
  try {
    await Deno.mkdir(dir, { recursive: true });
    for (const { name, mode, content } of changesOf(plan)) {
      const path = join(dir, name);
      const old = await Deno.readFile(path).catch((error) => {
        if (error instanceof Deno.errors.NotFound) return undefined;
        throw error;
      });
      const next = content(old);
      if (next === undefined) continue;
      if (!old) (await Deno.open(path, { write: true, createNew: true, mode })).close();
      written.set(path, old);
      await Deno.writeFile(path, typeof next === "string" ? new TextEncoder().encode(next) : next);
    }
    return [...written.keys()];
  } catch (error) {
    await Promise.allSettled(
      [...written].map(([path, old]) => old ? Deno.writeFile(path, old) : Deno.remove(path)),
    );
    throw new AdminError("invalid", `Nothing was written: ${(error as Error).message}`);
  }
}

/** PowerShell writes UTF-16, which neither git nor Deno reads. Any other bytes stay as they are. */
function isUtf16(bytes: Uint8Array): boolean {
  return bytes.includes(0);
}

function appended(old: Uint8Array, text: string): Uint8Array {
  const encoder = new TextEncoder();
  const kept = isUtf16(old) ? encoder.encode(decodeFile(old)) : old;
  const gap = kept.length === 0 || kept.at(-1) === 0x0a ? "" : "\n";
  return new Uint8Array([...kept, ...encoder.encode(gap + text)]);
}

function withPrivatePaths(old: Uint8Array = new Uint8Array()): Uint8Array | undefined {
  const lines = (isUtf16(old) ? decodeFile(old) : new TextDecoder().decode(old)).split(/\r?\n/);
  const missing = PRIVATE_PATHS.filter((line) => !lines.includes(line));
  if (missing.length === 0 && !isUtf16(old)) return undefined;
  return appended(old, missing.map((line) => `${line}\n`).join(""));
}
