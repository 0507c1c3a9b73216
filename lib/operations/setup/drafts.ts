import { normalized } from "../../base/unicode.ts";
import { configuredHeader } from "../../base/config/backend_header.ts";
import type { Env } from "../../base/config/mod.ts";
import { type JsonObject, objectOf } from "../../base/json.ts";
import { isLoopback } from "../../base/loopback.ts";
import { textsOf } from "./client_dialects.ts";
import type { ClientEntry } from "./client_files.ts";
import type { Variable } from "./env_file.ts";
import { readEntry, type RemoteEntry } from "./remote_entry.ts";
import { moveProgramSecrets, moveSecrets } from "./secret_moves.ts";
import type { StdioEntry } from "./stdio_entry.ts";
import { Variables } from "./variables.ts";

/** A backend on its way into the configuration. Its texts hold references, and no secrets. */
export type BackendDraft = (RemoteEntry | StdioEntry) & {
  readonly name: string;
  readonly variables: readonly Variable[];
  /** The client's own choice of tools. */
  readonly includeTools?: readonly string[];
  readonly excludeTools?: readonly string[];
};

/** The gateway that the backends are for. */
export interface DraftContext {
  readonly env: Env;
  readonly origin: string;
  /** The `mcpServers` that it has already. */
  readonly configured: JsonObject;
  /** Those of its sign-in, which no backend may set or be sent. */
  readonly loginVariables: readonly string[];
}

/** An entry that is left out. */
export interface Skipped {
  readonly name: string;
  readonly reason: string;
}

/** Turns clients' entries into backends, each with a usable name of its own. */
export function draftBackends(
  entries: readonly ClientEntry[],
  { env, origin, configured, loginVariables }: DraftContext,
): { drafts: BackendDraft[]; skipped: Skipped[] } {
  const drafts: BackendDraft[] = [];
  const skipped: Skipped[] = [];
  const reserved = loginVariables.map((name) => ({ name, value: "", comment: "" }));
  const seen = new Set<string>();
  for (const entry of entries) {
    const server = usable(readEntry(entry.settings), origin);
    // People have one server in several clients, and in several projects.
    const duplicateKey = JSON.stringify(
      typeof server === "string" ? entry.name : { ...server, transport: undefined },
    );
    if (seen.has(duplicateKey)) continue;
    seen.add(duplicateKey);
    if (typeof server === "string") {
      skipped.push({ name: entry.name, reason: server });
      continue;
    }
    const taken = [...Object.keys(configured), ...drafts.map((draft) => draft.name)];
    const name = usableName(entry.name, taken);
    const earlier = [...reserved, ...drafts.flatMap((draft) => draft.variables)];
    const variables = new Variables(name, { env, earlier });
    const moved = "command" in server
      ? moveProgramSecrets(server, variables)
      : { ...server, ...moveSecrets(server, variables) };
    const existing = Object.keys(configured).find((key) => isSameServer(configured[key], moved));
    if (existing !== undefined) {
      const reason = `The configuration has it already, as "${existing}".`;
      skipped.push({ name: entry.name, reason });
      continue;
    }
    const { includeTools, excludeTools } = objectOf(entry.settings);
    drafts.push({
      name,
      ...moved,
      variables: variables.collected,
      includeTools: textsOf(includeTools),
      excludeTools: textsOf(excludeTools),
    });
  }
  return { drafts, skipped };
}

/** The names of variables do not count, since each import chooses new ones. */
function isSameServer(one: unknown, other: unknown): boolean {
  const [first, second] = [one, other].map(objectOf).map(({ spec, url, command, args = [] }) =>
    JSON.stringify(spec ?? url ?? [command, args]).replace(/\$\{[^}]*\}/g, "${}")
      .replace(/^"\.\//, '"')
  );
  return first === second;
}

function isGateway(url: URL | null, origin: URL): boolean {
  if (url === null || !/^\/mcp(\/|$)/.test(url.pathname)) return false;
  const areLocal = isLoopback(url.hostname) && isLoopback(origin.hostname);
  return areLocal ? url.port === origin.port : url.origin === origin.origin;
}

function usable(
  server: ReturnType<typeof readEntry>,
  origin: string,
): ReturnType<typeof readEntry> {
  if (typeof server === "string" || "command" in server) return server;
  if (!/^(https?:\/\/|\$\{)/i.test(server.url)) {
    return "Its URL does not begin with https:// or http://.";
  }
  if (isGateway(URL.parse(server.url), new URL(origin))) return "It is this gateway.";
  // This drops the headers that the gateway sets itself, such as Accept.
  const headers = Object.entries(server.headers)
    .filter(([name]) => configuredHeader.safeParse(name).success);
  return { ...server, headers: Object.fromEntries(headers) };
}

function usableName(given: string, taken: readonly string[]): string {
  const stem = normalized(given, "NFKD").replace(/\p{M}/gu, "").replace(/[^\w-]+/g, "-")
    .replace(/^[_-]+/, "").slice(0, 36).replace(/[_-]+$/, "") || "server";
  let name = stem;
  for (let count = 2; taken.includes(name); count++) name = `${stem}-${count}`;
  return name;
}
