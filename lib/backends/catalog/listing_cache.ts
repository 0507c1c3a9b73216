import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR, SECOND } from "../../base/clock.ts";
import type { Log } from "../../base/log.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { FetchedSection } from "./fetch_section.ts";
import { buildListing, type Listing } from "./listing.ts";
import type { Section } from "./sections.ts";

/** How long a copy may stand in for a backend that does not answer. */
const KEEP_MS = HOUR;
const MIB = 1024 * 1024;
const VIEWS_WEIGHT = 16 * MIB;
/** So that one principal's many sessions or capabilities push out only their own views. */
const SHARE_WEIGHT = VIEWS_WEIGHT / 8;

/** The keys of the views that one principal has caused, oldest first. */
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

/** What a backend showed, and when. */
export interface CachedListing {
  readonly digest: string;
  readonly isShared: boolean;
  /** When the fetch began: a change after that may be missing. */
  readonly askedAt: number;
  /** When to fetch it again in the background. */
  staleAt: number;
}

export interface CachedListingRef {
  readonly view: CachedListing;
  readonly listing: Listing;
}

function sharedKey({ backend, section, caller }: SectionRequest): string {
  return `${backend.name} ${section} ${caller.capabilitiesKey}`;
}

/** Equal for two subjects only if one's copy may be shown to the other without the backend's leave. */
export function cacheKeyOf(subject: SectionRequest): string {
  const { backend, section, caller, connection = "" } = subject;
  if (backend.config.sharedCatalog) return sharedKey(subject);
  const session = backend.keepsState ? caller.session?.epoch : undefined;
  return `${backend.name} ${section} ${connection} ${session ?? ""}${caller.key}`;
}

/** Remembers who saw which listing. Equal listings are held once, however many callers saw them. */
export class ListingCache {
  readonly #log: Log;
  readonly #freshMs: number;
  readonly #views: BoundedCache<CachedListing>;
  readonly #listings: BoundedCache<Listing>;
  readonly #shares: BoundedCache<Share>;

  constructor({ clock, log, freshMs }: { clock: Clock; log: Log; freshMs: number }) {
    this.#log = log;
    this.#freshMs = freshMs;
    this.#views = new BoundedCache(clock, VIEWS_WEIGHT);
    this.#shares = new BoundedCache(clock, VIEWS_WEIGHT);
    this.#listings = new BoundedCache(clock, 48 * MIB);
  }

  find(subject: SectionRequest): CachedListingRef | undefined {
    const view = this.#views.get(cacheKeyOf(subject)) ?? this.#views.get(sharedKey(subject));
    const listing = view && this.#listings.get(view.digest);
    return listing && { view, listing };
  }

  keep(
    subject: SectionRequest,
    { entries, isPublic, ttlMs }: FetchedSection,
    askedAt: number,
  ): CachedListingRef {
    const { backend, section } = subject;
    const text = JSON.stringify([backend.name, section, entries]);
    const digest = sha256(text);
    const listing = this.#listings.get(digest) ??
      buildListing(entries, { backend, section, log: this.#log });
    this.#listings.set(digest, listing, KEEP_MS, text.length);
    // Most backends say 0 for want of a better answer, and a fetch for every call would be absurd.
    const freshMs = ttlMs > 0 ? Math.min(Math.max(ttlMs, SECOND), this.#freshMs) : this.#freshMs;
    const isShared = (isPublic && !backend.accounts) || backend.config.sharedCatalog;
    const view = { digest, isShared, askedAt, staleAt: askedAt + freshMs };
    const key = isShared ? sharedKey(subject) : cacheKeyOf(subject);
    this.forget(subject);
    this.#makeRoom(subject.caller.principal.id, key);
    this.#views.set(key, view, KEEP_MS, weightOf(key));
    return { view, listing };
  }

  forget(subject: SectionRequest): void {
    this.#views.delete(cacheKeyOf(subject));
  }

  #makeRoom(principalId: string, key: string): void {
    const share = this.#shares.get(principalId) ?? { keys: new Set(), weight: 0 };
    if (!share.keys.delete(key)) share.weight += weightOf(key);
    for (const oldest of share.keys) {
      if (share.weight <= SHARE_WEIGHT) break;
      share.keys.delete(oldest);
      share.weight -= weightOf(oldest);
      this.#views.delete(oldest);
    }
    share.keys.add(key);
    this.#shares.set(principalId, share, KEEP_MS, share.weight);
  }
}
