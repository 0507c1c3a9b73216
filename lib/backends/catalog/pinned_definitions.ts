import {
  definitionOf,
  type DefinitionVersion,
  operandOf,
} from "../../governance/pins/definitions.ts";
import { Refusal } from "../../mcp/refusal.ts";
import type { CatalogEntry, Listing } from "./listing.ts";
import { urisInMeta } from "./named_uris.ts";

/** The key of a listing's instructions among its definitions. */
export const INSTRUCTIONS = "";

function kindOf({ kind }: CatalogEntry): "tool" | "prompt" {
  return kind === "tools" ? "tool" : "prompt";
}

/** What a listing of tools, of prompts or of the description would show a model, by offered name. */
export function offeredDefinitions(
  { entries, description }: Listing,
): Map<string, DefinitionVersion> {
  const definitions = new Map<string, DefinitionVersion>();
  for (const [offeredAs, entry] of entries) {
    definitions.set(offeredAs, definitionOf({ kind: kindOf(entry), name: entry.name }, entry.sent));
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
export class WithheldRefusal extends Refusal {
  readonly entry: CatalogEntry;

  constructor(entry: CatalogEntry) {
    const kind = kindOf(entry);
    const operand = operandOf(entry.backend.name, { kind, name: entry.name });
    super(
      "withheld",
      `this ${kind} is new or has changed, and waits for the gateway's operator, who can review ` +
        `it with "tools list" and release it with "tools approve ${operand}"`,
      { data: { backend: entry.backend.name } },
    );
    this.entry = entry;
  }
}
