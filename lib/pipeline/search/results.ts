import { Buffer } from "node:buffer";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";

/** The size limit for the full definitions in one answer. */
const MAX_BYTES = 64 * 1024;
const BRIEF_LENGTH = 200;
const MAX_SERVERS_NAMED = 100;

/** An MCP App can hide a tool from the model. Hosts enforce that in lists, but not in search results. */
export function isForModel({ _meta }: JsonObject): boolean {
  const visibility = isObject(_meta) && isObject(_meta.ui) ? _meta.ui.visibility : undefined;
  return !Array.isArray(visibility) || visibility.includes("model");
}

/** The forms in which a tool can be shown, the fullest first. The last is always small. */
function formsOf({ definition, rule }: CatalogEntry): JsonObject[] {
  const { name, title, description, inputSchema, outputSchema, annotations } = definition;
  const terms = { risk: rule?.risk, cost: rule?.cost || undefined, approval: rule?.approval };
  const summary = typeof description === "string" ? description.slice(0, BRIEF_LENGTH) : "";
  const brief = { name, description: summary, ...terms };
  return [
    { name, title, description, inputSchema, outputSchema, annotations, ...terms },
    { ...brief, inputSchema, note: "Shortened. Search for this name alone to see more." },
    { ...brief, note: "No room for its inputSchema. Search for this name alone." },
  ];
}

function adviceForNoMatch(searched: readonly CatalogEntry[]): string {
  const servers = [...new Set(searched.map(({ backend }) => backend.name))];
  if (servers.length === 0) return "No tool is available to you here.";
  return "No tool matches. Try other words, or the name of a server: " +
    servers.slice(0, MAX_SERVERS_NAMED).join(", ");
}

/** What a model is told of a search. `matches` counts the tools beyond `limit` too. */
export function searchResults(
  ranked: readonly CatalogEntry[],
  { limit, searched }: { limit: number; searched: readonly CatalogEntry[] },
): JsonObject {
  let room = MAX_BYTES;
  const sizeOf = (form: JsonObject): number => Buffer.byteLength(JSON.stringify(form));
  const tools = ranked.slice(0, limit).map((entry) => {
    const forms = formsOf(entry);
    const form = forms.find((one) => sizeOf(one) <= room) ?? forms[forms.length - 1];
    room -= sizeOf(form);
    return form;
  });
  const note = tools.length === 0 ? adviceForNoMatch(searched) : undefined;
  return { tools, matches: ranked.length, note };
}
