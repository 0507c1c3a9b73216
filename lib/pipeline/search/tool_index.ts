import type MiniSearch from "minisearch";
import type { SearchOptions } from "minisearch";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import { isObject, type JsonObject, objectOf } from "../../base/json.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { termOf, wordLengthOf, wordsOf } from "./words.ts";

/** In characters of indexed text, for all indexes together. */
const CAPACITY = 4_000_000;
/** For one search. Indexes that do not fit the cache together would be built anew for each. */
const BUDGET = 3_000_000;
const MAX_DESCRIPTION_LENGTH = 1000;
const MAX_TITLE_LENGTH = 200;
const MAX_TEXT_LENGTH = 1800;
/** Other requests get their turn after so many tools have been indexed. */
const TOOLS_PER_TURN = 50;
const MAX_QUERY_WORDS = 16;
/** How many mentions in the description a word of the name is worth. */
const NAME_WEIGHT = 4;

/** What a tool's score gains if the query has every word of its name or title. */
const WHOLE_NAME_WEIGHT = 1;
/** How many of the best matches can gain that. */
const RERANKED = 100;

const MATCHING: SearchOptions = {
  prefix: (term) => wordLengthOf(term) >= 3,
  fuzzy: (term) => wordLengthOf(term) >= 5 && 0.25,
  maxFuzzy: 2,
  bm25: { k: 2, b: 0.4, d: 0.2 },
};

/** The tools of one backend that one caller may use. A tool's place in `tools` is its id. */
interface Shard {
  readonly tools: readonly CatalogEntry[];
  readonly index: MiniSearch;
}

/** What is searched of a tool. Its name is repeated, so that a word has one rarity in all fields. */
function textOf({ backend, offeredAs, definition }: CatalogEntry): string {
  const { title = "", description = "", inputSchema } = definition;
  const properties = isObject(inputSchema) ? inputSchema.properties : undefined;
  return [
    `${offeredAs} `.repeat(NAME_WEIGHT),
    backend.name,
    title,
    typeof description === "string" ? description.slice(0, MAX_DESCRIPTION_LENGTH) : "",
    ...Object.keys(objectOf(properties)),
  ].join(" ").slice(0, MAX_TEXT_LENGTH);
}

/** How much of a tool's name or title a query has. It puts `create_issue` before `create_issue_type`. */
function shareNamed(
  query: readonly string[],
  { offeredAs, backend, definition }: CatalogEntry,
): number {
  const name = offeredAs.startsWith(backend.prefix)
    ? offeredAs.slice(backend.prefix.length)
    : offeredAs;
  return Math.max(...[name, definition.title].map((text) => {
    const words = typeof text === "string" ? wordsOf(text.slice(0, MAX_TITLE_LENGTH)) : [];
    return words.filter((word) => query.includes(word)).length / (words.length || 1);
  }));
}

/** BM25's weight for a word that `matching` of `total` tools have, as MiniSearch computes it. */
function rarity(matching: number, total: number): number {
  return Math.log(1 + (total - matching + 0.5) / (matching + 0.5));
}

function tally(words: readonly string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

/**
 * Ranks tools. An index holds one backend's tools as one caller may use them, and is found by the
 * hash of that text. So equal catalogs share it, and no hidden tool has a part in any score.
 */
export class ToolIndex {
  readonly #indexes: BoundedCache<Promise<MiniSearch>>;
  readonly #texts = new WeakMap<JsonObject, { digest: string; length: number }>();

  constructor(clock: Clock) {
    this.#indexes = new BoundedCache(clock, CAPACITY);
  }

  /** Those of `tools` that match, the best first. */
  async rank(query: string, tools: readonly CatalogEntry[]): Promise<CatalogEntry[]> {
    const { default: Engine } = await import("minisearch");
    const length = this.#lengthThatFits(tools);
    const shards: Shard[] = [];
    for (const own of Map.groupBy(tools, ({ backend }) => backend).values()) {
      shards.push({ tools: own, index: await this.#indexOf(own, length, Engine) });
    }
    const words = [...new Set(wordsOf(query))].slice(0, MAX_QUERY_WORDS);
    const ranked = scored(words.join(" "), shards, tools.length)
      .sort((a, b) => b.score - a.score)
      .map(({ tool, score }, place) => ({
        tool,
        score: place < RERANKED
          ? score * (1 + WHOLE_NAME_WEIGHT * shareNamed(words, tool) ** 2)
          : score,
      }))
      .sort((a, b) => b.score - a.score).map(({ tool }) => tool);
    const name = query.trim();
    const exact = [
      ...tools.filter(({ offeredAs }) => offeredAs === name),
      ...tools.filter(({ offeredAs, backend }) => offeredAs === backend.prefix + name),
    ];
    return [...new Set([...exact, ...ranked])];
  }

  /** How much of each tool's text to index. It is halved in steps, so that similar catalogs get the same value. */
  #lengthThatFits(tools: readonly CatalogEntry[]): number {
    const lengths = tools.map((tool) => this.#measure(tool).length);
    let most = MAX_TEXT_LENGTH;
    while (lengths.reduce((sum, one) => sum + Math.min(one, most), 0) > BUDGET) most >>= 1;
    return most;
  }

  #indexOf(
    tools: readonly CatalogEntry[],
    length: number,
    Engine: typeof MiniSearch,
  ): Promise<MiniSearch> {
    const key = sha256(`${length} ${tools.map((tool) => this.#measure(tool).digest).join()}`);
    let index = this.#indexes.get(key);
    if (index === undefined) {
      const documents = tools.map((tool, id) => ({ id, text: textOf(tool).slice(0, length) }));
      const engine = new Engine({
        fields: ["text"],
        tokenize: wordsOf,
        processTerm: termOf,
        searchOptions: { ...MATCHING, tokenize: (words) => words.split(" ") },
      });
      index = engine.addAllAsync(documents, { chunkSize: TOOLS_PER_TURN }).then(() => engine);
      this.#indexes.set(key, index, HOUR, documents.reduce((sum, one) => sum + one.text.length, 0));
    }
    return index;
  }

  #measure(tool: CatalogEntry): { digest: string; length: number } {
    let known = this.#texts.get(tool.definition);
    if (known === undefined) {
      const text = textOf(tool);
      this.#texts.set(tool.definition, known = { digest: sha256(text), length: text.length });
    }
    return known;
  }
}

/**
 * Scores from separate indexes cannot be compared, because each judges a word's rarity by its own
 * tools. So a first search counts the words, and a second weighs them by their rarity among all.
 */
function scored(
  query: string,
  shards: readonly Shard[],
  total: number,
): { tool: CatalogEntry; score: number }[] {
  const found = shards.map(({ index }) => index.search(query).flatMap(({ terms }) => terms));
  const overall = tally(found.flat());
  return shards.flatMap(({ tools, index }, place) => {
    const weights = new Map<string, number>();
    for (const [word, count] of tally(found[place])) {
      weights.set(word, rarity(overall.get(word) ?? count, total) / rarity(count, tools.length));
    }
    if (weights.size === 0) return [];
    return index.search(query, { boostDocument: (_id, word) => weights.get(word) ?? 1 })
      .map(({ id, score }) => ({ tool: tools[id], score }));
  });
}
