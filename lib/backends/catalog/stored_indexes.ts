import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { JsonObject } from "../../base/json.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import { COPY_LIFE_MS } from "./stored_entries.ts";

/** The owner of what any caller may be shown. Every other owner is a principal's id. */
export const EVERYONE = "";

/** Says which listing one kind of caller last got. */
export interface CopyRef {
  /** A hash of the section, and of everything by which the backend could tell callers apart. */
  readonly key: string;
  readonly digest: string;
  readonly receivedAt: number;
}

/** What is stored of one backend for one owner. */
export interface CatalogIndex {
  /** A hash of the backend's settings and secrets. Under another, the index counts as absent. */
  readonly binding: string;
  /** The newest first. */
  readonly copies: readonly CopyRef[];
  /** Only in everyone's index. */
  readonly profile?: BackendProfile;
}

/** What is known of a backend, whoever asked. It holds no text that the backend wrote. */
export interface BackendProfile {
  readonly era?: string;
  readonly capabilities?: JsonObject;
  /** The list of tools that was stored last, which the next caller is likely to have too. */
  readonly toolsDigest?: string;
  readonly learnedAt: number;
}

/** One owner's indexes, by backend. */
type Indexes = Map<string, CatalogIndex>;

/** By a hash of the owner, and by backend. */
const INDEXES: Table<CatalogIndex> = { name: "catalog_index", version: 1 };

/** Reads all of an owner's indexes at once, so that the read can begin before a request's body. */
export class StoredIndexes {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #known: BoundedCache<Indexes>;
  readonly #reads = new SingleFlight<Indexes>();

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#known = new BoundedCache(clock, 16 * 1024 * 1024);
  }

  isKnown(owner: string): boolean {
    return this.#known.get(owner) !== undefined;
  }

  /** As this instance last read or wrote them, up to an hour ago. */
  async recent(owner: string): Promise<Indexes> {
    return this.#known.get(owner) ?? await this.latest(owner);
  }

  latest(owner: string): Promise<Indexes> {
    return this.#reads.run(owner, async () => {
      const rows = await Array.fromAsync(this.#store.scan(INDEXES, { prefix: [sha256(owner)] }));
      return this.#remember(owner, new Map(rows.map(({ id, value }) => [String(id[1]), value])));
    });
  }

  /** `change` gives `undefined` to leave the index as it is. If it would, KV is not even read. */
  async update(
    { owner, backend, binding }: { owner: string; backend: string; binding: string },
    change: (index: CatalogIndex) => CatalogIndex | undefined,
  ): Promise<void> {
    const changed = (old: CatalogIndex | undefined): CatalogIndex | undefined =>
      change(old?.binding === binding ? old : { binding, copies: [] });
    if (changed((await this.recent(owner)).get(backend)) === undefined) return;
    const index = await this.#store.update(INDEXES, [sha256(owner), backend], (entry) => {
      const value = changed(entry.value);
      return value && { value, expiresAt: this.#clock.now() + COPY_LIFE_MS };
    });
    const known = this.#known.get(owner);
    if (known && index) this.#remember(owner, known.set(backend, index));
  }

  #remember(owner: string, indexes: Indexes): Indexes {
    this.#known.set(owner, indexes, HOUR, JSON.stringify([...indexes]).length + 200);
    return indexes;
  }
}
