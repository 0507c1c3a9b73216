import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendDeniedError, BackendError, BackendUnreachableError } from "../errors.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import { describeError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { Limits } from "../../base/config/mod.ts";
import { declared } from "../../mcp/capabilities.ts";
import { EMPTY_SECTION, fetchSection } from "./fetch_section.ts";
import type { Listing } from "./listing.ts";
import { LIST_KINDS, LISTS } from "./sections.ts";
import { CatalogBackoff } from "./backoff.ts";
import {
  type CachedListingRef,
  cacheKeyOf,
  ListingCache,
  type SectionRequest,
} from "./listing_cache.ts";

/**
 * How long a list waits for a backend that failed last time. It is enough for one that has
 * recovered.
 */
const GRACE_MS = 100;
/** A fetch may run this many times longer than a caller waits, so a slow list is still cached. */
const OVERTIME = 6;
const RETRY_MS = 2 * SECOND;

export interface CatalogCacheOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: Limits;
  readonly closing: AbortSignal;
  /** Called when a list turns out to differ from what the caller (or, if shared, anyone) was shown. */
  readonly onChange: (request: SectionRequest, isShared: boolean) => void;
}

export interface ReadOptions {
  /** A copy requested at or before this time is fetched again. It is still used if that fails. */
  readonly changedAt?: number;
  /** Whether to wait even for a backend that failed last time. A call to it does; a list does not. */
  readonly insist?: boolean;
}

async function withConnection(request: SectionRequest): Promise<SectionRequest> {
  const connection = await request.backend.accounts?.connectionOf(request.caller.principal);
  return { ...request, connection };
}

/** Each backend's catalog, cached for whoever may see it and refreshed in the background. */
export class CatalogCache {
  readonly #options: CatalogCacheOptions;
  readonly #cache: ListingCache;
  readonly #fetches = new SingleFlight<CachedListingRef>();
  readonly #underWay = new Set<AbortController>();
  readonly #backoff: CatalogBackoff;

  constructor(options: CatalogCacheOptions) {
    const { clock, log, limits, closing } = options;
    this.#options = options;
    this.#cache = new ListingCache({ clock, log, freshMs: limits.catalogSeconds * SECOND });
    this.#backoff = new CatalogBackoff(clock);
    closing.addEventListener(
      "abort",
      () => this.#underWay.forEach((one) => one.abort(closing.reason)),
    );
  }

  /** The cached listing if there is one, which is then refreshed if stale. Never waits. */
  cached(request: SectionRequest): Listing | undefined {
    const found = this.#cache.find(request);
    if (found !== undefined && found.meta.staleAt <= this.#options.clock.now()) {
      found.meta.staleAt = this.#options.clock.now() + RETRY_MS;
      this.#refresh(request, found);
    }
    return found?.listing;
  }

  /**
   * @throws {BackendError} if there is no copy, and the backend gives none in time.
   * @throws {AccountNeededError} if the caller has yet to connect an account there.
   */
  read(request: SectionRequest, options: ReadOptions = {}): Promise<Listing> {
    if (request.backend.accounts === undefined) return this.#read(request, options);
    return withConnection(request).then((own) => this.#read(own, options));
  }

  async #read(
    request: SectionRequest,
    { changedAt = 0, insist = false }: ReadOptions,
  ): Promise<Listing> {
    const { clock, limits } = this.#options;
    const { backend } = request;
    const old = this.#cache.find(request);
    if (old !== undefined && old.meta.askedAt > changedAt) {
      this.#backoff.noteServed(request);
      return this.cached(request) ?? old.listing;
    }
    const isSuspect = !insist && this.#backoff.isSuspect(request);
    const waitMs = isSuspect ? GRACE_MS : limits.listSeconds * SECOND;
    // A fetch that was already under way may have begun before the change.
    const fetching = this.#fetch(request)
      .then((found) => found.meta.askedAt >= changedAt ? found : this.#fetch(request));
    try {
      const found = await waitAtMost(clock, waitMs, fetching);
      if (found !== undefined) {
        this.#backoff.noteServed(request);
        return found.listing;
      }
      if (!isSuspect) this.#backoff.noteLate(request);
      this.#announceIfNew(fetching, request, old);
      const problem = `did not list its ${request.section} within ${limits.listSeconds} s`;
      throw new BackendError(
        backend.name,
        isSuspect ? "is down" : `${problem} (limits.listSeconds)`,
      );
    } catch (error) {
      if (error instanceof AccountNeededError) throw error;
      this.#backoff.noteMissed(request);
      if (old === undefined || error instanceof BackendDeniedError) throw error;
      return old.listing;
    }
  }

  /** Fetches again whatever the caller has seen or missed of a backend, in case a notification was lost. */
  async recheck(backend: Backend, caller: Caller): Promise<void> {
    for (const section of LIST_KINDS) {
      const request = await withConnection({ backend, section, caller });
      const old = this.#cache.find(request);
      if (this.#backoff.wasMissed(request)) this.#refresh(request, undefined);
      else if (old !== undefined) this.#refresh(request, old);
    }
  }

  #refresh(request: SectionRequest, old: CachedListingRef | undefined): void {
    this.#announceIfNew(this.#fetch(request), request, old);
  }

  #announceIfNew(
    fetching: Promise<CachedListingRef>,
    request: SectionRequest,
    old: CachedListingRef | undefined,
  ): void {
    fetching.then(({ meta, listing }) => {
      this.#backoff.noteServed(request);
      const isNew = old === undefined ? listing.entries.size > 0 : old.meta.digest !== meta.digest;
      if (isNew) this.#options.onChange(request, meta.isShared);
    }, () => {});
  }

  #fetch(request: SectionRequest): Promise<CachedListingRef> {
    const { clock, limits, log, closing } = this.#options;
    const { backend, section } = request;
    return this.#fetches.run(cacheKeyOf(request), async () => {
      closing.throwIfAborted();
      const abort = new AbortController();
      const cancel = clock.after(OVERTIME * limits.listSeconds * SECOND, () => {
        const problem = `never finished listing its ${section} (${OVERTIME} × limits.listSeconds)`;
        abort.abort(new BackendError(backend.name, problem));
      });
      this.#underWay.add(abort);
      try {
        return await this.#fetchAndStore(request, abort.signal);
      } catch (error) {
        if (error instanceof BackendUnreachableError) this.#backoff.noteUnreachable(request);
        const needsAccount = error instanceof AccountNeededError;
        if (needsAccount || error instanceof BackendDeniedError) this.#cache.forget(request);
        if (!closing.aborted && !needsAccount) {
          log.report(`Could not list backend "${backend.name}": ${describeError(error)}`);
        }
        throw error;
      } finally {
        cancel();
        this.#underWay.delete(abort);
      }
    });
  }

  async #fetchAndStore(request: SectionRequest, signal: AbortSignal): Promise<CachedListingRef> {
    const { clock, limits } = this.#options;
    const { backend, section, caller } = request;
    const askedAt = clock.now();
    if (!await this.#mayHave(request)) return this.#cache.keep(request, EMPTY_SECTION, askedAt);
    const fetched = await fetchSection(backend, section, { caller, signal, limits });
    this.#backoff.noteAnswered(request);
    return this.#cache.keep(request, fetched, askedAt);
  }

  /** Tools are always asked for: some servers forget to declare them. */
  async #mayHave(wanted: SectionRequest): Promise<boolean> {
    const { section } = wanted;
    if (section === "description" || section === "tools") return true;
    const request = { ...wanted, section: "description" } as const;
    const { description } = this.cached(request) ?? (await this.#fetch(request)).listing;
    return declared(description?.capabilities, LISTS[section].feature) !== undefined;
  }
}
