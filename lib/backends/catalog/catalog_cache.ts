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

/** All that a list waits for a backend that failed last time: enough if it is back and close by. */
const GRACE_MS = 100;
/** A fetch outlasts the wait for it by this factor, so that a slow backend's list arrives in the end. */
const OVERTIME = 6;
const RETRY_MS = 2 * SECOND;

export interface CatalogCacheOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: Limits;
  readonly closing: AbortSignal;
  /** Called when a list turns out to differ from what the caller (or, if shared, anyone) was shown. */
  readonly onChange: (subject: SectionRequest, isShared: boolean) => void;
}

export interface ReadOptions {
  /** A copy asked for at or before this time is not good enough, if a newer one can be had. */
  readonly changedAt?: number;
  /** Whether to wait even for a backend that failed last time. A call to it does; a list does not. */
  readonly insist?: boolean;
}

async function withConnection(subject: SectionRequest): Promise<SectionRequest> {
  const connection = await subject.backend.accounts?.connectionOf(subject.caller.principal);
  return { ...subject, connection };
}

/** Each backend's catalog, cached for whoever may see it and refreshed in the background. */
export class CatalogCache {
  readonly #options: CatalogCacheOptions;
  readonly #views: ListingCache;
  readonly #fetches = new SingleFlight<CachedListingRef>();
  readonly #underWay = new Set<AbortController>();
  readonly #setbacks: CatalogBackoff;

  constructor(options: CatalogCacheOptions) {
    const { clock, log, limits, closing } = options;
    this.#options = options;
    this.#views = new ListingCache({ clock, log, freshMs: limits.catalogSeconds * SECOND });
    this.#setbacks = new CatalogBackoff(clock);
    closing.addEventListener(
      "abort",
      () => this.#underWay.forEach((one) => one.abort(closing.reason)),
    );
  }

  /** The cached listing if there is one, which is then refreshed if stale. Never waits. */
  cached(subject: SectionRequest): Listing | undefined {
    const seen = this.#views.find(subject);
    if (seen !== undefined && seen.view.staleAt <= this.#options.clock.now()) {
      seen.view.staleAt = this.#options.clock.now() + RETRY_MS;
      this.#refresh(subject, seen);
    }
    return seen?.listing;
  }

  /**
   * @throws {BackendError} if there is no copy, and the backend gives none in time.
   * @throws {AccountNeededError} if the caller has yet to connect an account there.
   */
  read(subject: SectionRequest, options: ReadOptions = {}): Promise<Listing> {
    if (subject.backend.accounts === undefined) return this.#read(subject, options);
    return withConnection(subject).then((own) => this.#read(own, options));
  }

  async #read(
    subject: SectionRequest,
    { changedAt = 0, insist = false }: ReadOptions,
  ): Promise<Listing> {
    const { clock, limits } = this.#options;
    const { backend } = subject;
    const old = this.#views.find(subject);
    if (old !== undefined && old.view.askedAt > changedAt) {
      this.#setbacks.noteServed(subject);
      return this.cached(subject) ?? old.listing;
    }
    const isSuspect = !insist && this.#setbacks.isSuspect(subject);
    const waitMs = isSuspect ? GRACE_MS : limits.listSeconds * SECOND;
    // A fetch that was already under way may have begun before the change.
    const fetching = this.#fetch(subject)
      .then((seen) => seen.view.askedAt >= changedAt ? seen : this.#fetch(subject));
    try {
      const seen = await waitAtMost(clock, waitMs, fetching);
      if (seen !== undefined) {
        this.#setbacks.noteServed(subject);
        return seen.listing;
      }
      if (!isSuspect) this.#setbacks.noteLate(subject);
      this.#announceIfNew(fetching, subject, old);
      const problem = `did not list its ${subject.section} within ${limits.listSeconds} s`;
      throw new BackendError(
        backend.name,
        isSuspect ? "is down" : `${problem} (limits.listSeconds)`,
      );
    } catch (error) {
      if (error instanceof AccountNeededError) throw error;
      this.#setbacks.noteMissed(subject);
      if (old === undefined || error instanceof BackendDeniedError) throw error;
      return old.listing;
    }
  }

  /** Fetches again whatever the caller has seen or missed of a backend, after news may have been lost. */
  async recheck(backend: Backend, caller: Caller): Promise<void> {
    for (const section of LIST_KINDS) {
      const subject = await withConnection({ backend, section, caller });
      const old = this.#views.find(subject);
      if (this.#setbacks.wasMissed(subject)) this.#refresh(subject, undefined);
      else if (old !== undefined) this.#refresh(subject, old);
    }
  }

  #refresh(subject: SectionRequest, old: CachedListingRef | undefined): void {
    this.#announceIfNew(this.#fetch(subject), subject, old);
  }

  #announceIfNew(
    fetching: Promise<CachedListingRef>,
    subject: SectionRequest,
    old: CachedListingRef | undefined,
  ): void {
    fetching.then(({ view, listing }) => {
      this.#setbacks.noteServed(subject);
      const isNew = old === undefined ? listing.offers.size > 0 : old.view.digest !== view.digest;
      if (isNew) this.#options.onChange(subject, view.isShared);
    }, () => {});
  }

  #fetch(subject: SectionRequest): Promise<CachedListingRef> {
    const { clock, limits, log, closing } = this.#options;
    const { backend, section } = subject;
    return this.#fetches.run(cacheKeyOf(subject), async () => {
      closing.throwIfAborted();
      const abort = new AbortController();
      const cancel = clock.after(OVERTIME * limits.listSeconds * SECOND, () => {
        const problem = `never finished listing its ${section} (${OVERTIME} × limits.listSeconds)`;
        abort.abort(new BackendError(backend.name, problem));
      });
      this.#underWay.add(abort);
      try {
        return await this.#download(subject, abort.signal);
      } catch (error) {
        if (error instanceof BackendUnreachableError) this.#setbacks.noteUnreachable(subject);
        const needsAccount = error instanceof AccountNeededError;
        if (needsAccount || error instanceof BackendDeniedError) this.#views.forget(subject);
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

  async #download(subject: SectionRequest, signal: AbortSignal): Promise<CachedListingRef> {
    const { clock, limits } = this.#options;
    const { backend, section, caller } = subject;
    const askedAt = clock.now();
    if (!await this.#mayHave(subject)) return this.#views.keep(subject, EMPTY_SECTION, askedAt);
    const downloaded = await fetchSection(backend, section, { caller, signal, limits });
    this.#setbacks.noteAnswered(subject);
    return this.#views.keep(subject, downloaded, askedAt);
  }

  /** Tools are always asked for: some servers forget to declare them. */
  async #mayHave(wanted: SectionRequest): Promise<boolean> {
    const { section } = wanted;
    if (section === "description" || section === "tools") return true;
    const subject = { ...wanted, section: "description" } as const;
    const { description } = this.cached(subject) ?? (await this.#fetch(subject)).listing;
    return declared(description?.capabilities, LISTS[section].feature) !== undefined;
  }
}
