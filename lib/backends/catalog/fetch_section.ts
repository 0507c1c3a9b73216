import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendError } from "../errors.ts";
import { type JsonObject, numberOf } from "../../base/json.ts";
import type { Limits } from "../../base/config/mod.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { type RecheckCredential, silentExchange } from "../../mcp/exchange.ts";
import { type ListKind, LISTS, type Section } from "./sections.ts";

/** A section as the backend sent it, with its caching hints. */
export interface FetchedSection {
  readonly entries: readonly unknown[];
  /** Whether the backend says that every caller gets the same. */
  readonly isPublic: boolean;
  readonly ttlMs: number;
}

export interface FetchSectionOptions {
  readonly caller: Caller;
  readonly signal: AbortSignal;
  readonly limits: Pick<Limits, "catalogEntries" | "catalogPages" | "backendMessageBytes">;
}

export const EMPTY_SECTION: FetchedSection = { entries: [], isPublic: false, ttlMs: 0 };

function hintsOf({ cacheScope, ttlMs }: JsonObject): Omit<FetchedSection, "entries"> {
  return { isPublic: cacheScope === "public", ttlMs: numberOf(ttlMs) ?? 0 };
}

export async function fetchSection(
  backend: Backend,
  section: Section,
  options: FetchSectionOptions,
): Promise<FetchedSection> {
  if (section !== "description") return await fetchPages(backend, section, options);
  const result = await backend.describe(options.caller, options.signal);
  const { capabilities, instructions } = result;
  return { entries: [{ capabilities, instructions }], ...hintsOf(result) };
}

/** Reads every page. Clients get a single page, because many of them ignore `nextCursor`. */
async function fetchPages(
  backend: Backend,
  kind: ListKind,
  { caller, signal, limits }: FetchSectionOptions,
): Promise<FetchedSection> {
  const { method } = LISTS[kind];
  const tooMany = (limit: keyof typeof limits, what: string): BackendError =>
    new BackendError(backend.name, `lists more than ${limits[limit]} ${what} (limits.${limit})`);
  // Other callers wait for a shared list. A private one may be refreshed after its request ended.
  const confirm: RecheckCredential = () =>
    backend.config.sharedCatalog ? undefined : caller.confirm({ mayHaveExpired: true });
  let whole: FetchedSection = { entries: [], isPublic: true, ttlMs: Infinity };
  let params: JsonObject = {};
  let size = 0;
  const cursors = new Set<string>();
  const listed = new Set<string>();
  for (let page = 1; page <= limits.catalogPages; page++) {
    const { result, error } = await backend.request(
      { method, params },
      caller,
      silentExchange(signal, confirm),
    );
    if (error?.code === ERROR_CODES.methodNotFound && page === 1) return EMPTY_SECTION;
    // Some servers end a list with an empty cursor. Sent back, it gets an error or the first page.
    if (error && params.cursor === "") return whole;
    if (error) throw new BackendError(backend.name, `answered ${method} with error ${error.code}`);
    const { [kind]: sent, nextCursor } = result;
    if (!Array.isArray(sent)) throw new BackendError(backend.name, `sent no list of ${kind}`);
    // A server that ignores the cursor sends the same entries again.
    const entries = page === 1 ? sent : sent.filter((one) => !listed.has(JSON.stringify(one)));
    const { isPublic, ttlMs } = hintsOf(result);
    whole = {
      entries: whole.entries.concat(entries),
      isPublic: whole.isPublic && isPublic,
      ttlMs: Math.min(whole.ttlMs, ttlMs),
    };
    if (whole.entries.length > limits.catalogEntries) throw tooMany("catalogEntries", "entries");
    if (typeof nextCursor !== "string") return whole;
    if (cursors.has(nextCursor)) return whole;
    // Since 2026-07-28 an empty cursor is a cursor.
    if (nextCursor === "" && backend.eraFor(caller) !== "modern") return whole;
    size += JSON.stringify(entries).length;
    if (size > limits.backendMessageBytes) throw tooMany("backendMessageBytes", "bytes");
    for (const entry of entries) listed.add(JSON.stringify(entry));
    cursors.add(nextCursor);
    params = { cursor: nextCursor };
  }
  throw tooMany("catalogPages", "pages");
}
