import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR, SECOND } from "../../base/clock.ts";
import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import type { Log } from "../../base/log.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { FetchedSection } from "./fetch_section.ts";
import { buildListing, type Listing } from "./listing.ts";
import type { Section } from "./sections.ts";

/** How long a copy may stand in for a backend that does not answer. */
const KEEP_MS = HOUR;
const MIB = 1024 * 1024;
const META_WEIGHT = 16 * MIB;
/** So that one principal's many sessions or capabilities evict only its own entries. */
const SHARE_WEIGHT = META_WEIGHT / 8;

/** The cache keys that one principal has added, oldest first. */
interface Share {
  readonly keys: Set<string>;
  weight: number;
}

function weightOf(key: string): number {
  return key.length + 200;
}

/** A section of a backend's catalog, as one caller sees it. */
export interface SectionRequest {
  readonly backend: Backend;
  readonly section: Section;
  readonly caller: Caller;
  /** The caller's connection, if the backend takes personal accounts. The catalog fills it in. */
  readonly connection?: string;
}

/** Which listing a backend sent for one cache key, and when. */
export interface ListingMeta {
  readonly digest: string;
  readonly isShared: boolean;
  /** When the fetch began: a change after that may be missing. */
  readonly askedAt: number;
  readonly receivedAt: number;
  /** It was read from KV, and the backend has yet to confirm it to this instance. */
  readonly isStored?: boolean;
  /** When to fetch it again in the background. */
  staleAt: number;
}

export interface CachedListingRef {
  readonly meta: ListingMeta;
  readonly listing: Listing;
}

function sharedKey({ backend, section, caller }: SectionRequest): string {
  // A backend that speaks both eras may offer different things in each.
  const era = backend.eraFor(caller) === backend.era ? "" : " legacy";
  return `${backend.cacheKey} ${section} ${caller.capabilitiesKey}${era}`;
}

/** Equal for two requests only if they may share a listing that the backend did not mark public. */
export function cacheKeyOf(request: SectionRequest): string {
  const { backend, section, caller, connection = "" } = request;
  if (backend.config.sharedCatalog) return sharedKey(request);
  const session = backend.keepsState ? caller.session?.epoch : undefined;
  return `${backend.cacheKey} ${section} ${connection} ${session ?? ""}${caller.key}`;
}

/** Remembers who saw which listing. Equal listings are held once, however many callers saw them. */
export class ListingCache {
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #freshMs: number;
  readonly #metaByKey: BoundedCache<ListingMeta>;
  readonly #listings: BoundedCache<Listing>;
  readonly #shares: BoundedCache<Share>;

  constructor({ clock, log, freshMs }: { clock: Clock; log: Log; freshMs: number }) {
    this.#clock = clock;
    this.#log = log;
    this.#freshMs = freshMs;
    this.#metaByKey = new BoundedCache(clock, META_WEIGHT);
    this.#shares = new BoundedCache(clock, META_WEIGHT);
    this.#listings = new BoundedCache(clock, 48 * MIB);
  }

  find(request: SectionRequest): CachedListingRef | undefined {
    const meta = this.#metaByKey.get(cacheKeyOf(request)) ??
      this.#metaByKey.get(sharedKey(request));
    const listing = meta && this.listingOf(request, meta.digest);
    return listing && { meta, listing };
  }

  keep(
    request: SectionRequest,
    { entries, isPublic, ttlMs }: FetchedSection,
    askedAt: number,
  ): CachedListingRef {
    const { backend, section } = request;
    const text = JSON.stringify([backend.name, section, entries]);
    const digest = sha256(text);
    const listing = this.listingOf(request, digest) ??
      buildListing(entries, { backend, section, log: this.#log });
    this.#listings.set(backend.cacheKey + digest, listing, KEEP_MS, text.length);
    // Most backends send 0 by default, and honouring it would cost a fetch for every call.
    const freshMs = ttlMs > 0 ? Math.min(Math.max(ttlMs, SECOND), this.#freshMs) : this.#freshMs;
    const isShared = (isPublic && !isPerPerson(backend.config.auth)) ||
      backend.config.sharedCatalog;
    const receivedAt = this.#clock.now();
    const meta = { digest, isShared, askedAt, receivedAt, staleAt: askedAt + freshMs };
    this.forget(request);
    this.#file(request, isShared ? sharedKey(request) : cacheKeyOf(request), meta);
    return { meta, listing };
  }

  listingOf({ backend }: SectionRequest, digest: string): Listing | undefined {
    return this.#listings.get(backend.cacheKey + digest);
  }

  /** Keeps a copy from KV, unless the one in memory is equal or newer. Gives the one that stays. */
  keepStored(
    request: SectionRequest,
    { digest, isShared, receivedAt }: Pick<ListingMeta, "digest" | "isShared" | "receivedAt">,
    content: Listing | unknown[],
  ): CachedListingRef {
    const old = this.find(request);
    if (old && (old.meta.digest === digest || old.meta.receivedAt >= receivedAt)) return old;
    const { backend, section } = request;
    let listing = this.listingOf(request, digest);
    if (!Array.isArray(content)) listing = content;
    else if (listing === undefined) {
      listing = buildListing(content, { backend, section, log: this.#log });
      this.#listings.set(
        backend.cacheKey + digest,
        listing,
        KEEP_MS,
        JSON.stringify(content).length,
      );
    }
    const meta = { digest, isShared, receivedAt, isStored: true, askedAt: 0, staleAt: 0 };
    this.#file(request, cacheKeyOf(request), meta);
    return { meta, listing };
  }

  forget(request: SectionRequest): void {
    this.#metaByKey.delete(cacheKeyOf(request));
  }

  #file({ caller }: SectionRequest, key: string, meta: ListingMeta): void {
    this.#makeRoom(caller.principal.id, key);
    this.#metaByKey.set(key, meta, KEEP_MS, weightOf(key));
  }

  #makeRoom(principalId: string, key: string): void {
    const share = this.#shares.get(principalId) ?? { keys: new Set(), weight: 0 };
    if (!share.keys.delete(key)) share.weight += weightOf(key);
    for (const oldest of share.keys) {
      if (share.weight <= SHARE_WEIGHT) break;
      share.keys.delete(oldest);
      share.weight -= weightOf(oldest);
      this.#metaByKey.delete(oldest);
    }
    share.keys.add(key);
    this.#shares.set(principalId, share, KEEP_MS, share.weight);
  }
}
