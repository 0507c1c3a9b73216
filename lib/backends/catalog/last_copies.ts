import { describeError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { buildListing, type Listing } from "./listing.ts";
import type { CachedListingRef, ListingCache, SectionRequest } from "./listing_cache.ts";
import type { StoredCatalogs } from "./stored_catalogs.ts";
import { POSSIBLE_CAPABILITIES } from "./unconnected.ts";

/** Brings stored copies into memory. Without KV there are none, and the backend is waited for. */
export class LastCopies {
  readonly #stored: StoredCatalogs;
  readonly #cache: ListingCache;
  readonly #log: Log;

  constructor(stored: StoredCatalogs, cache: ListingCache, log: Log) {
    this.#stored = stored;
    this.#cache = cache;
    this.#log = log;
  }

  /** The newer of the copy in memory and the one in KV. */
  async forList(request: SectionRequest): Promise<CachedListingRef | undefined> {
    const own = request.backend.keepsState && request.caller.session && this.#cache.find(request);
    // The stored copy may be from another of the caller's sessions.
    if (own) return own;
    return await this.#orNothing(this.#load(request, "latest")) ?? this.#cache.find(request);
  }

  /** Uses the reads that began before the call was parsed, if they found a copy. */
  async forCall(request: SectionRequest): Promise<CachedListingRef | undefined> {
    const loading = this.#load(request, "recent")
      .then((copy) => copy ?? this.#load(request, "latest"));
    const [copy] = await Promise.all([this.#orNothing(loading), this.restoreEra(request)]);
    // Another request may have fetched it meanwhile.
    return copy ?? this.#cache.find(request);
  }

  restoreEra({ backend }: SectionRequest): Promise<void> {
    return this.#orNothing(this.#stored.restoreEra(backend));
  }

  /** For a caller new to a known backend. It has no instructions, which may be another's own. */
  async commonDescription({ backend }: SectionRequest): Promise<Listing | undefined> {
    const profile = await this.#orNothing(this.#stored.profileOf(backend));
    if (profile === undefined) return undefined;
    const { capabilities = POSSIBLE_CAPABILITIES } = profile;
    return buildListing([{ capabilities }], { backend, section: "description", log: this.#log });
  }

  async #load(
    request: SectionRequest,
    currency: "recent" | "latest",
  ): Promise<CachedListingRef | undefined> {
    const copy = await this.#stored.find(request, currency);
    if (copy === undefined) return undefined;
    const content = this.#cache.listingOf(request, copy.digest) ??
      await this.#stored.entriesOf(request, copy.digest);
    return content && this.#cache.keepStored(request, copy, content);
  }

  #orNothing<Value>(reading: Promise<Value>): Promise<Value | undefined> {
    return reading.catch((error) => {
      this.#log.report("Could not read a stored catalog", { cause: describeError(error) });
      return undefined;
    });
  }
}
