import { secretSettings } from "../../base/config/expand.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { canonicalJson, type JsonObject } from "../../base/json.ts";
import type { Secrets } from "../../identity/secrets/secrets.ts";
import { APPS_EXTENSION, declared } from "../../mcp/capabilities.ts";
import { declaredSkills, SKILLS_EXTENSION } from "../../mcp/skills.ts";
import { declaresTaskCalls, declaresTasksExtension, withTasksExtension } from "../../mcp/tasks.ts";
import type { Backend } from "../backend.ts";

const FLAGS = ["tools", "prompts", "resources", "completions", "logging"];

/** @throws {UnavailableError} if one of the backend's secrets cannot be had. */
export type BindingOf = (backend: Backend) => Promise<string>;

/**
 * Hashes all that decides which server is asked and with what credential, secrets' values included.
 * It leaves out the settings that are applied to a list after it is read.
 */
export function createBindingOf(secrets: Secrets): BindingOf {
  // A caller's first request needs it many times.
  const byBackend = new WeakMap<Backend, () => Promise<string>>();
  return async (backend) => {
    const binding = byBackend.get(backend) ?? bindingSource(backend, secrets);
    byBackend.set(backend, binding);
    return await binding();
  };
}

/** The secrets are resolved each time, and the hash is made again only if one has changed. */
function bindingSource({ name, config }: Backend, secrets: Secrets): () => Promise<string> {
  const { tools: _tools, prefix: _prefix, pin: _pin, resources: _resources, ...source } = config;
  const settings = secretSettings({ mcpServers: { [name]: source } });
  let last: { readonly values: string[]; readonly binding: string } | undefined;
  return async () => {
    const values = await Promise.all(settings.map(({ template }) => secrets.resolve(template)));
    if (last?.values.every((value, index) => value === values[index])) return last.binding;
    last = { values, binding: sha256(canonicalJson(JSON.parse(JSON.stringify([source, values])))) };
    return last.binding;
  };
}

/** The features that either set declares, with nothing that could be one caller's own. */
export function featureFlags(first: JsonObject, second: JsonObject = {}): JsonObject {
  const either = (has: (capabilities: JsonObject) => unknown): boolean => [first, second].some(has);
  const flags: JsonObject = {};
  for (const name of FLAGS) if (either((one) => declared(one, name))) flags[name] = {};
  if (either((one) => declared(one, "resources")?.subscribe === true)) {
    flags.resources = { subscribe: true };
  }
  if (either((one) => declared(declared(one, "extensions"), APPS_EXTENSION))) {
    flags.extensions = { [APPS_EXTENSION]: {} };
  }
  if (either(declaredSkills)) {
    const directoryRead = either((one) => declaredSkills(one)?.directoryRead === true);
    flags.extensions = { ...declared(flags, "extensions"), [SKILLS_EXTENSION]: { directoryRead } };
  }
  if (either(declaresTaskCalls)) flags.tasks = { requests: { tools: { call: {} } } };
  return either(declaresTasksExtension) ? withTasksExtension(flags) : flags;
}
