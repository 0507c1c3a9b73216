import { isObject, type JsonObject } from "../../base/json.ts";
import {
  definitionOf,
  type DefinitionVersion,
  digestOf,
  type EntryName,
  operandOf,
} from "../../governance/pins/definitions.ts";
import { Refusal } from "../../mcp/refusal.ts";
import type { CatalogEntry, Listing } from "./listing.ts";
import { isAppPage, urisInMeta } from "./named_uris.ts";

/** The key of a listing's instructions among its definitions. */
export const INSTRUCTIONS = "";

/** Longer content of a page is pinned by its digest. A bundled script gives no readable diff. */
const MAX_KEPT_PAGE_LENGTH = 64 * 1024;

function kindOf({ kind }: CatalogEntry): "tool" | "prompt" | "skill" {
  return kind === "tools" ? "tool" : kind === "skills" ? "skill" : "prompt";
}

/** A page as it was read: its content, and the `_meta` that holds its CSP and permissions. */
export function pageDefinition(uri: string, { contents = null }: JsonObject): DefinitionVersion {
  const shorten = ([key, value]: [string, unknown]): [string, unknown] =>
    typeof value === "string" && value.length > MAX_KEPT_PAGE_LENGTH
      ? [key, { length: value.length, sha256: digestOf(value) }]
      : [key, value];
  const items = [contents].flat()
    .map((item) => isObject(item) ? Object.fromEntries(Object.entries(item).map(shorten)) : item);
  return definitionOf({ kind: "page", name: uri }, { contents: items });
}

/** What is pinned of a listing, by offered name. */
export function offeredDefinitions(
  { entries, description }: Listing,
): Map<string, DefinitionVersion> {
  const definitions = new Map<string, DefinitionVersion>();
  for (const [offeredAs, entry] of entries) {
    const { kind, name, sent } = entry;
    if (kind !== "resources") {
      definitions.set(offeredAs, definitionOf({ kind: kindOf(entry), name }, sent));
    } else if (isAppPage(name) && sent._meta !== undefined) {
      // A host takes a page's CSP from the list if the content has none.
      definitions.set(offeredAs, definitionOf({ kind: "page", name }, { listedMeta: sent._meta }));
    }
  }
  const instructions = description?.instructions?.trim();
  if (instructions) {
    definitions.set(
      INSTRUCTIONS,
      definitionOf({ kind: "instructions", name: "" }, { instructions }),
    );
  }
  return definitions;
}

/**
 * Includes tools with no declared risk, so that declaring one later trusts only its first
 * definition.
 */
export function allDefinitions(listing: Listing): DefinitionVersion[] {
  const undeclared = listing.undeclared.map((definition) =>
    definitionOf({ kind: "tool", name: definition.name as string }, definition)
  );
  return [...offeredDefinitions(listing).values(), ...undeclared];
}

/** A listing without the entries, or the instructions, that `withheld` names. */
export function withoutWithheld(listing: Listing, withheld: ReadonlySet<string>): Listing {
  if (withheld.size === 0) return listing;
  const { description } = listing;
  const entries = new Map([...listing.entries].filter(([name]) => !withheld.has(name)));
  const tools = entries.values().filter(({ kind }) => kind === "tools");
  return {
    ...listing,
    entries,
    namedUris: new Set(tools.flatMap(({ definition }) => urisInMeta(definition._meta))),
    description: description && { capabilities: description.capabilities },
  };
}

/**
 * A model reads the message, so it quotes nothing of the unapproved definition but a plain name.
 */
function waitsForReview(backend: string, entry: EntryName): string {
  return `this ${entry.kind} is new or has changed, and waits for the gateway's operator, who can ` +
    `review it with "tools list" and release it with "tools approve ${operandOf(backend, entry)}"`;
}

/** For a skill or a page, which is withheld after its request has been resolved. */
export function withheld(backend: string, cause: EntryName | string): Refusal {
  const explanation = typeof cause === "string" ? cause : waitsForReview(backend, cause);
  return new Refusal("withheld", explanation, { data: { backend } });
}

export class WithheldRefusal extends Refusal {
  readonly entry: CatalogEntry;

  constructor(entry: CatalogEntry) {
    const { backend: { name: backend }, name } = entry;
    super("withheld", waitsForReview(backend, { kind: kindOf(entry), name }), {
      data: { backend },
    });
    this.entry = entry;
  }
}
