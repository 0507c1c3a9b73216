import { withLivePart } from "../../base/config/live_keys.ts";
import { ConfigError, loadSettings, type Settings } from "../../base/config/mod.ts";
import { formatPath, type Problem } from "../../base/config/problems.ts";
import { isObject, memberOf } from "../../base/json.ts";
import { destinationsOf } from "./destinations.ts";
import type { Revision } from "./stored_revisions.ts";

/** Keeps a backend's name valid for the settings that refer to it. It is never contacted. */
const PLACEHOLDER = { url: "https://unusable.invalid" };

/** The file's settings, with a revision's live ones. @throws {ConfigError} */
export async function settingsWith(
  { env, file }: Settings,
  { document, guarded }: Pick<Revision, "document" | "guarded">,
): Promise<Settings> {
  const settings = await loadSettings(env, withLivePart(file.document, document));
  // A revision names a hook by its URL as written, and a request by its URL as expanded.
  const hooks = destinationsOf(document)
    .filter(({ id, path }) => path[0] === "guardrails" && guarded.includes(id))
    .map(({ path }) => `hook ${settings.config.guardrails[Number(path[1])].hook?.url}`);
  return { ...settings, guarded: [...new Set([...guarded, ...hooks])] };
}

/**
 * As {@link settingsWith}, without the backends that this instance cannot use. Leaving a backend
 * out only takes access away, unless it has an `untrusted` tool: what a client has read from that at
 * another instance must still restrict it here. @throws {ConfigError}
 */
export async function usableSettingsWith(
  own: Settings,
  revision: Revision,
): Promise<{ settings: Settings; problems: readonly Problem[] }> {
  try {
    return { settings: await settingsWith(own, revision), problems: [] };
  } catch (error) {
    const { mcpServers } = revision.document;
    if (!(error instanceof ConfigError) || !isObject(mcpServers)) throw error;
    const { problems } = error;
    const unusable = Object.keys(mcpServers).filter((name) =>
      problems.some(({ path }) => `${path}.`.startsWith(`${formatPath(["mcpServers", name])}.`))
    );
    if (unusable.some((name) => hasUntrustedTool(mcpServers[name]))) throw error;
    const placeholders = Object.fromEntries(unusable.map((name) => [name, PLACEHOLDER]));
    const document = { ...revision.document, mcpServers: { ...mcpServers, ...placeholders } };
    const settings = await settingsWith(own, { ...revision, document });
    for (const name of unusable) delete settings.config.mcpServers[name];
    return { settings, problems };
  }
}

function hasUntrustedTool(backend: unknown): boolean {
  const tools = memberOf(backend, "tools");
  return isObject(tools) && Object.values(tools).some((rule) => memberOf(rule, "untrusted"));
}
