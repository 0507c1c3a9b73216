import type { Background } from "../../../base/background.ts";
import { BoundedCache } from "../../../base/bounded_cache.ts";
import { DAY, MINUTE, SECOND } from "../../../base/clock.ts";
import { isSpecUrl } from "../../../base/config/spec_paths.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import type { NextTurn } from "../../../base/event_loop_turns.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import type { Store } from "../../../base/store/mod.ts";
import type { ConversionSettings } from "./convert.ts";
import type { OperationTool } from "./operation.ts";
import { fileStamp, readSpec, type SpecServices } from "./spec.ts";
import { type ConvertedDocument, ToolStore } from "./tool_store.ts";

/** Raise it when a document would give other tools than before, so that it is converted again. */
const CONVERTER_VERSION = 2;
/** How often, among all instances, a document at a URL is fetched to see whether it has changed. */
const REFETCH_MS = 5 * MINUTE;
/** A tool that was read ahead of its call is kept this long. */
const READ_AHEAD_MS = 2 * SECOND;
const KEEP_MS = 60 * DAY;

export interface ConvertedToolsOptions extends SpecServices {
  readonly spec: string;
  readonly settings: ConversionSettings;
  readonly prefix: string;
  /** The names under which tools are offered, by their own names. */
  readonly offeredNames: (names: readonly string[]) => ReadonlyMap<string, string>;
  readonly store: Store;
  readonly background: Background;
  readonly nextTurn: NextTurn;
}

interface Converted {
  readonly document: ConvertedDocument;
  readonly tools: readonly OperationTool[];
}

/**
 * The tools of one backend's document. The first instance that needs them converts the document,
 * and the others read the result from KV. Methods throw `DocumentError`.
 */
export class ConvertedTools {
  readonly #options: ConvertedToolsOptions;
  readonly #stored: ToolStore;
  readonly #work = new SingleFlight<Converted>();
  readonly #reads: BoundedCache<ReturnType<ToolStore["one"]>>;
  #held: Converted | undefined;
  #refetchAt = 0;

  constructor(options: ConvertedToolsOptions) {
    const { store, spec, settings, prefix } = options;
    this.#options = options;
    this.#reads = new BoundedCache(options.clock, 100);
    this.#stored = new ToolStore(store, [CONVERTER_VERSION, spec, settings, prefix]);
  }

  /** One tool from KV. Once this instance has them all, listing them is quicker. */
  async one(offeredAs: string): Promise<OperationTool | undefined> {
    if (this.#held) return undefined;
    let reading = this.#reads.get(offeredAs);
    if (reading === undefined) {
      this.#reads.set(offeredAs, reading = this.#stored.one(offeredAs), READ_AHEAD_MS);
    }
    const [stamp, found] = await Promise.all([this.#stamp(), reading]);
    return found?.document.stamp === stamp ? found?.tool : undefined;
  }

  /** A changed file shows at once. A URL is fetched in the background, and shows the next time. */
  async all(): Promise<readonly OperationTool[]> {
    const { spec, clock, background } = this.#options;
    const { document, tools } = await this.#work.run("load", () => this.#load());
    if (isSpecUrl(spec) && this.#isDue(document) && this.#refetchAt <= clock.now()) {
      this.#refetchAt = clock.now() + REFETCH_MS;
      background.run("fetch an OpenAPI document again", this.#refetch());
    }
    return tools;
  }

  async #load(): Promise<Converted> {
    const stamp = await this.#stamp();
    if (this.#held && this.#held.document.stamp === stamp) return this.#held;
    const stored = await this.#readStored();
    return this.#held = stored && stored.document.stamp === stamp
      ? stored
      : await this.#readDocument(stored, stamp);
  }

  async #refetch(): Promise<void> {
    const stored = await this.#readStored();
    this.#held = stored && !this.#isDue(stored.document)
      ? stored
      : await this.#readDocument(stored, undefined);
  }

  async #readStored(): Promise<Converted | undefined> {
    const document = await this.#stored.document();
    if (document === undefined) return undefined;
    const isHeld = this.#held?.document.digest === document.digest;
    const tools = isHeld ? this.#held?.tools : await this.#stored.all(document);
    return tools && { document, tools };
  }

  /** Converts the document, unless its text is what `known` was made from. */
  async #readDocument(known: Converted | undefined, stamp: string | undefined): Promise<Converted> {
    const { spec, settings, clock, background, offeredNames, nextTurn } = this.#options;
    const text = await readSpec(spec, this.#options);
    const digest = sha256(text);
    const checkedAt = clock.now();
    if (known?.document.digest === digest && known.document.expiresAt > checkedAt + KEEP_MS / 2) {
      const document = { ...known.document, stamp, checkedAt };
      background.run("store an OpenAPI document's check", this.#stored.putDocument(document));
      return { document, tools: known.tools };
    }
    const { convertText } = await import("./convert.ts");
    await nextTurn();
    const tools = await convertText(text, settings);
    const expiresAt = checkedAt + KEEP_MS;
    const document = { digest, tools: tools.length, stamp, checkedAt, expiresAt };
    const names = offeredNames(tools.filter((tool) => tool.operation).map(({ name }) => name));
    background.run("store an OpenAPI document's tools", this.#stored.put(document, tools, names));
    return { document, tools };
  }

  #isDue({ checkedAt }: ConvertedDocument): boolean {
    return checkedAt + REFETCH_MS <= this.#options.clock.now();
  }

  #stamp(): Promise<string | undefined> {
    const { spec } = this.#options;
    return isSpecUrl(spec) ? Promise.resolve(undefined) : fileStamp(spec);
  }
}
