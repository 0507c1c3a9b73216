import { EVERYONE, StoredIndexes } from "../../backends/catalog/stored_indexes.ts";
import { StoredEntries } from "../../backends/catalog/stored_entries.ts";
import { routeOf } from "../../backends/kinds/openapi/operation.ts";
import type { AuditEvent } from "../../audit/event.ts";
import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import type { BackendConfig, Config } from "../../base/config/mod.ts";
import { isObject } from "../../base/json.ts";
import type { OperatorServices } from "../services.ts";
import { someOf } from "./callers.ts";

/** A tool in its backend's own words. Where there is no list, `name` may be a declared pattern. */
export interface KnownTool {
  readonly backend: string;
  readonly name: string;
  /** An OpenAPI operation's method and path template. */
  readonly route?: string;
}

export interface KnownTools {
  /** By `<backend>.<name>`. */
  readonly tools: ReadonlyMap<string, KnownTool>;
  readonly notJudged: readonly string[];
}

/** Tools as backends have just listed them, by backend. */
export type ToolLists = ReadonlyMap<string, readonly unknown[]>;

const MAX_TOOLS = 5000;

/** The tools of both configurations, from stored lists, declarations and calls. No backend is asked. */
export async function knownTools(
  { before, after, lists, calls }: {
    before: Config;
    after: Config;
    lists: ToolLists;
    calls: readonly AuditEvent[];
  },
  { store, clock }: Pick<OperatorServices, "store" | "clock">,
): Promise<KnownTools> {
  const indexes = await new StoredIndexes(store, clock).latest(EVERYONE);
  const entries = new StoredEntries(store, clock);
  const called = Map.groupBy(
    calls.filter(({ action }) => action === "tools/call"),
    ({ backend }) => backend,
  );
  const tools = new Map<string, KnownTool>();
  const unlisted: string[] = [];
  for (const backend of Object.keys({ ...before.mcpServers, ...after.mcpServers })) {
    const configs = [before, after].flatMap((config) => backendOf(config, backend) ?? []);
    const digest = indexes.get(backend)?.profile?.toolsDigest;
    // A list from somebody's own account is theirs alone.
    const isUsable = digest && backendOf(before, backend) && !isPerPerson(configs[0].auth);
    const list = lists.get(backend) ?? (isUsable ? await entries.read(digest) : undefined);
    const isMoved = new Set(configs.map(addressOf)).size > 1;
    if (list === undefined || (isMoved && !lists.has(backend))) unlisted.push(backend);
    const declared = configs.flatMap((config) => Object.keys(config.tools));
    // A backend may list other tools to other people, so a declared name counts in any case.
    const names = [
      ...list ? declared.filter((name) => !/[* ]/.test(name)) : declared,
      ...called.get(backend)?.flatMap(({ tool }) => tool ?? []) ?? [],
    ];
    for (const name of names) tools.set(`${backend}.${name}`, { backend, name });
    for (const tool of list?.filter(isObject) ?? []) {
      const name = String(tool.name);
      const route = configs.some(({ type }) => type === "openapi") ? routeOf(tool) : undefined;
      tools.set(`${backend}.${name}`, { backend, name, route });
    }
  }
  const notJudged = unlisted.length === 0 ? [] : [
    `No list of tools is stored for ${someOf(unlisted)}. ` +
    "The declared names and patterns, and the tools that were called, stand for it.",
  ];
  if (tools.size > MAX_TOOLS) notJudged.push(`Only the first ${MAX_TOOLS} tools were compared.`);
  return { tools: new Map(tools.entries().take(MAX_TOOLS)), notJudged };
}

export function backendOf({ mcpServers }: Config, name: string): BackendConfig | undefined {
  return Object.hasOwn(mcpServers, name) ? mcpServers[name] : undefined;
}

function addressOf(config: BackendConfig): string {
  if (config.type === "stdio") return JSON.stringify([config.command, config.args]);
  return config.type === "openapi" ? config.spec : config.url;
}
