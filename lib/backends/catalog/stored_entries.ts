import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, MINUTE } from "../../base/clock.ts";
import { compress, decompress } from "../../base/compression.ts";
import { parseJson } from "../../base/json.ts";
import { changeParts, type Row, type Store, type Table } from "../../base/store/mod.ts";

/** How long a stored copy is used after it was written. */
export const COPY_LIFE_MS = 7 * DAY;

const PART_LENGTH = 48_000;
/** So that a backend whose lists differ every time cannot fill the database. */
const DAILY_LENGTH = 8 * 1024 * 1024;
export const MAX_PRELOADED = 16;
/** Many callers see one list, and checking its copy for each would read and unpack it each time. */
const CHECKED = { most: 1000, ms: MINUTE };

interface Part {
  /** How many parts the whole has. */
  readonly count: number;
  /** A piece of the entries' JSON, gzipped and in base64. */
  readonly text: string;
}

/** By the listing's digest and the part's number. */
const PARTS: Table<Part> = { name: "catalog_part", version: 1 };
/** By backend and day: the length of the parts written. */
const WRITTEN: Table<number> = { name: "catalog_written", version: 1 };

/** Gives `undefined` if a part is missing, or the parts come from different writes. */
async function unpack(parts: readonly Row<Part>[]): Promise<unknown[] | undefined> {
  if (parts.length !== parts[0]?.value.count) return undefined;
  const packed = parts.map(({ value }) => value.text).join("");
  const text = await decompress(packed, "gzip").catch(() => undefined);
  return text === undefined ? undefined : parseJson(text, Infinity) as unknown[];
}

/** Lists as backends sent them, in KV. Equal lists are stored once, whoever saw them. */
export class StoredEntries {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #preloaded: BoundedCache<Promise<Row<Part>[] | undefined>>;
  /** By digest: the number of parts that were lately found whole. */
  readonly #checked: BoundedCache<number>;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#preloaded = new BoundedCache(clock, MAX_PRELOADED);
    this.#checked = new BoundedCache(clock, CHECKED.most);
  }

  /** Begins a read that is likely to be needed. If it fails, `read` tries again. */
  async preload(digest: string): Promise<void> {
    const reading = this.#partsOf(digest).catch(() => undefined);
    this.#preloaded.set(digest, reading, 10 * MINUTE);
    await reading;
  }

  async read(digest: string): Promise<unknown[] | undefined> {
    const preloaded = await this.#preloaded.get(digest);
    const entries = (preloaded && await unpack(preloaded)) ??
      await unpack(await this.#partsOf(digest));
    if (entries === undefined) this.#checked.delete(digest);
    return entries;
  }

  /**
   * Makes sure that the entries can be read for `COPY_LIFE_MS`. Gives the number of their parts, or
   * `undefined` if they do not fit in what the backend may store today.
   */
  write(backend: string, digest: string, entries: readonly unknown[]): Promise<number | undefined> {
    return this.#store.contend(`catalog ${digest}`, async () => {
      const checked = this.#checked.get(digest);
      if (checked !== undefined) return checked;
      const now = this.#clock.now();
      const old = await this.#partsOf(digest);
      const lasts = old.every(({ expiresAt = 0 }) => expiresAt >= now + CHECKED.ms + COPY_LIFE_MS);
      if (lasts && await unpack(old)) {
        this.#checked.set(digest, old.length, CHECKED.ms);
        return old.length;
      }
      const packed = await compress(JSON.stringify(entries), "gzip");
      if (!await this.#reserve(backend, packed.length)) return undefined;
      const count = Math.ceil(packed.length / PART_LENGTH);
      await changeParts(this.#store, Math.max(count, old.length), (transaction, part) => {
        if (part >= count) return void transaction.delete(PARTS, [digest, part]);
        const text = packed.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
        const expiresAt = now + 2 * COPY_LIFE_MS;
        transaction.put(PARTS, [digest, part], { value: { count, text }, expiresAt });
      });
      return count;
    });
  }

  #partsOf(digest: string): Promise<Row<Part>[]> {
    return Array.fromAsync(this.#store.scan(PARTS, { prefix: [digest] }));
  }

  async #reserve(backend: string, length: number): Promise<boolean> {
    const day = Math.floor(this.#clock.now() / DAY);
    let fits = false;
    await this.#store.update(WRITTEN, [backend, day], ({ value = 0 }) => {
      fits = value + length <= DAILY_LENGTH;
      return fits ? { value: value + length, expiresAt: (day + 1) * DAY } : undefined;
    });
    return fits;
  }
}
