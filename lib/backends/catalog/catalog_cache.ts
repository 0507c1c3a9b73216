import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendDeniedError, BackendError } from "../errors.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { pause, SECOND, waitAtMost } from "../../base/clock.ts";
import type { Sessions } from "../../mcp/sessions/sessions.ts";
import { declaredSkills } from "../../mcp/skills.ts";
import { CatalogFetcher, type Fetched, type FetcherOptions } from "./catalog_fetcher.ts";
import { LastCopies } from "./last_copies.ts";
import { buildListing, type Listing, NO_SKILLS } from "./listing.ts";
import { LIST_KINDS } from "./sections.ts";
import { CatalogBackoff } from "./backoff.ts";
import { type CachedListingRef, ListingCache, type SectionRequest } from "./listing_cache.ts";

/**
 * How long a list waits for a backend that failed last time. It is enough for one that has
 * recovered.
 */
const GRACE_MS = 100;
/** Many clients list only once, so a process that is starting gets this many more waits. */
const START_WAITS = 4;
/** A list's wait if there is a copy. Some clients give the handshake and the list 1 s in all. */
const COPY_WAIT_MS = 250;
/** A list this soon after a change was asked for because of it, so an older copy is of no use. */
const JUST_CHANGED_MS = 5 * SECOND;
/** A call that uses a stored copy goes to the backend before the list that checks the copy. */
const CHECK_DELAY_MS = SECOND;
const RETRY_MS = 2 * SECOND;

export interface CatalogCacheOptions extends FetcherOptions {
  readonly sessions: Pick<Sessions, "peek">;
  /** Called when a list turns out to differ from what the caller (or, if shared, anyone) was shown. */
  readonly onChange: (request: SectionRequest, fresh: CachedListingRef) => void;
}

export interface ReadOptions {
  /** A copy requested at or before this time is fetched again. It is still used if that fails. */
  readonly changedAt?: number;
  /**
   * Whether to wait for the backend even if it failed last time or KV has a copy. A call to it
   * does; a list does not.
   */
  readonly insist?: boolean;
  /** With `insist`: a stored copy will do after all, unless the backend's pins are enforced. */
  readonly acceptsStored?: boolean;
  /** With `acceptsStored`: the one name that is wanted, so the listing may lack the others. */
  readonly only?: string;
  /** For skills: a backend that had none when it last described itself is not asked again. */
  readonly trustsDescription?: boolean;
}

async function withConnection(request: SectionRequest): Promise<SectionRequest> {
  const connection = await request.backend.accounts?.connectionOf(request.caller.principal);
  return { ...request, connection };
}

/**
 * A stored copy may be days old, and would let a tool run that has changed since. A kind with
 * `findTool` has a quicker source, and knows when that is out of date.
 */
function mayCallFromStored({ backend }: SectionRequest): boolean {
  return backend.config.pin !== "enforce" && !backend.findTool;
}

/** Each backend's catalog, cached for whoever may see it and refreshed in the background. */
export class CatalogCache {
  readonly #options: CatalogCacheOptions;
  readonly #cache: ListingCache;
  readonly #copies: LastCopies;
  readonly #backoff: CatalogBackoff;
  readonly #fetcher: CatalogFetcher;

  constructor(options: CatalogCacheOptions) {
    const { clock, log, limits, stored } = options;
    this.#options = options;
    this.#cache = new ListingCache({ clock, log, freshMs: limits.catalogSeconds * SECOND });
    this.#copies = new LastCopies(stored, this.#cache, log);
    this.#backoff = new CatalogBackoff(clock);
    this.#fetcher = new CatalogFetcher(options, {
      cache: this.#cache,
      copies: this.#copies,
      backoff: this.#backoff,
      describe: async (request) =>
        this.#confirmed(request) ?? (await this.#fetcher.fetch(request)).listing,
    });
  }

  /** The listing in memory, if a call may use it. It is then refreshed if stale. Never waits. */
  cached(request: SectionRequest): Listing | undefined {
    const found = this.#cache.find(request);
    if (found === undefined || (found.meta.isStored && !mayCallFromStored(request))) return;
    return this.#use(request, found);
  }

  isUnavailable(backend: Backend, caller: Caller): boolean {
    return this.#backoff.isUnavailable(backend, caller);
  }

  /**
   * @throws {BackendError} if there is no copy, and the backend gives none in time.
   * @throws {AccountNeededError} if the caller has yet to connect an account there.
   */
  read(request: SectionRequest, options: ReadOptions = {}): Promise<Listing> {
    const read = (own: SectionRequest): Promise<Listing> =>
      own.section === "skills" ? this.#readSkills(own, options) : this.#read(own, options);
    return request.backend.accounts ? withConnection(request).then(read) : read(request);
  }

  /** Nothing is fetched, cached or stored for a backend that declares no skills. */
  async #readSkills(request: SectionRequest, options: ReadOptions): Promise<Listing> {
    const describing = { ...request, section: "description" } as const;
    const known = options.trustsDescription ? this.#cache.find(describing)?.listing : undefined;
    const { description } = known ?? await this.#read(describing, options);
    return declaredSkills(description?.capabilities) ? this.#read(request, options) : NO_SKILLS;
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

  async #read(
    request: SectionRequest,
    { changedAt = 0, insist = false, acceptsStored = false, only }: ReadOptions,
  ): Promise<Listing> {
    let old = this.#cache.find(request);
    if (old !== undefined && old.meta.askedAt > changedAt) {
      this.#backoff.noteServed(request);
      return this.#use(request, old);
    }
    if (!insist) return await this.#readForList(request, changedAt);
    if (request.backend.findTool) {
      const oneTool = acceptsStored && only && changedAt === 0 &&
        await this.#readOneTool(request, only);
      if (oneTool) return oneTool;
    }
    if (!acceptsStored || !mayCallFromStored(request)) {
      if (old?.meta.isStored) old = undefined;
    } else if (changedAt === 0) {
      old ??= await this.#copies.forCall(request);
      if (old !== undefined) return this.#use(request, old);
    }
    return await this.#waitFor(this.#fetchSince(request, changedAt), request, { old });
  }

  /** Lists one tool, in a time that does not grow with the catalog. The rest is fetched later. */
  async #readOneTool(request: SectionRequest, offeredAs: string): Promise<Listing | undefined> {
    const { backend, section } = request;
    if (section !== "tools") return undefined;
    // Listing them all meets the same failure, and reports it.
    const tool = await backend.findTool?.(offeredAs).catch(() => undefined);
    const listing = tool && buildListing([tool], { backend, section, log: this.#options.log });
    if (!listing?.entries.has(offeredAs)) return undefined;
    this.#checkLater(request, () => this.#fetcher.fetch(request).catch(() => {}));
    return listing;
  }

  /** Asks the backend and KV at once, and prefers the backend if it is quick. */
  async #readForList(request: SectionRequest, changedAt: number): Promise<Listing> {
    const { clock } = this.#options;
    const startedAt = clock.now();
    const failedLastTime = this.#backoff.failedLastTime(request);
    const fetching = this.#fetchSince(request, changedAt);
    const loading = this.#copies.forList(request);
    // A handshake and the list after it share one wait.
    const copyWaitMs = this.#backoff.isSlow(request) ? 0 : COPY_WAIT_MS;
    const quick = waitAtMost(clock, failedLastTime ? GRACE_MS : copyWaitMs, fetching);
    const fresh = await quick.catch(() => undefined);
    // The backend may still be quicker than KV.
    const old = fresh ? undefined : await Promise.race([loading, fetching.catch(() => loading)]);
    const common = !fresh && !old && request.section === "description"
      ? await this.#copies.commonDescription(request)
      : undefined;
    const isOutdated = old !== undefined && old.meta.receivedAt < changedAt &&
      startedAt - changedAt < JUST_CHANGED_MS;
    const hasCopy = common !== undefined || (old !== undefined && !isOutdated);
    const spentMs = clock.now() - startedAt;
    return await this.#waitFor(fetching, request, {
      old,
      common,
      spentMs,
      skipsWait: failedLastTime || hasCopy,
    });
  }

  /** Waits for the rest of `limits.listSeconds`, unless `skipsWait`. Then falls back on a copy. */
  async #waitFor(
    fetching: Promise<Fetched>,
    request: SectionRequest,
    { old, common, spentMs = 0, skipsWait = false }: {
      old: CachedListingRef | undefined;
      common?: Listing;
      spentMs?: number;
      skipsWait?: boolean;
    },
  ): Promise<Listing> {
    const { clock, limits } = this.#options;
    const copy = old?.listing ?? common;
    const waitMs = skipsWait ? 0 : Math.max(0, limits.listSeconds * SECOND - spentMs);
    try {
      let found = await waitAtMost(clock, waitMs, fetching);
      if (found === undefined && !skipsWait && copy === undefined && request.backend.isStarting) {
        found = await waitAtMost(clock, START_WAITS * limits.listSeconds * SECOND, fetching);
      }
      if (found !== undefined) {
        this.#backoff.noteServed(request);
        return found.listing;
      }
      if (skipsWait) this.#backoff.noteSlow(request);
      else this.#backoff.noteLate(request);
      this.#announceIfNew(fetching, request, old);
      if (copy !== undefined && skipsWait) return copy;
      if (request.backend.isStarting) {
        throw new BackendError(request.backend.name, "is still starting. Try again shortly");
      }
      const problem = `did not list its ${request.section} within ${limits.listSeconds} s`;
      throw new BackendError(
        request.backend.name,
        skipsWait ? "is down" : `${problem} (limits.listSeconds)`,
      );
    } catch (error) {
      const needsAccount = error instanceof AccountNeededError;
      const isRefused = needsAccount || error instanceof BackendDeniedError;
      // A stored copy may have arrived after the refusal.
      if (isRefused) this.#cache.forget(request);
      if (!needsAccount) this.#backoff.noteMissed(request);
      if (copy === undefined || isRefused) throw error;
      return copy;
    }
  }

  /** A fetch that was already under way may have begun before the change. */
  #fetchSince(request: SectionRequest, changedAt: number): Promise<Fetched> {
    return this.#fetcher.fetch(request)
      .then((found) => found.meta.askedAt >= changedAt ? found : this.#fetcher.fetch(request));
  }

  /** The listing in memory, if this instance got it from the backend and not from KV. */
  #confirmed(request: SectionRequest): Listing | undefined {
    const found = this.#cache.find(request);
    return found && !found.meta.isStored ? this.#use(request, found) : undefined;
  }

  /** Gives a copy's listing, and refreshes the copy if it is stale. */
  #use(request: SectionRequest, copy: CachedListingRef): Listing {
    const { clock } = this.#options;
    if (copy.meta.staleAt > clock.now()) return copy.listing;
    copy.meta.staleAt = clock.now() + RETRY_MS;
    if (copy.meta.isStored) this.#checkLater(request, () => this.#refresh(request, copy));
    else this.#refresh(request, copy);
    return copy.listing;
  }

  /** For a session that has ended meanwhile, a fetch would open a backend session that nobody uses. */
  #checkLater(request: SectionRequest, check: () => void): void {
    const { clock, closing, sessions } = this.#options;
    const { session } = request.caller;
    pause(clock, CHECK_DELAY_MS, closing).then(async () => {
      if (closing.aborted || (session && await sessions.peek(session.key) === undefined)) return;
      if (!closing.aborted && this.#confirmed(request) === undefined) check();
    }).catch(() => {}); // KV is down. The copy's next use tries again.
  }

  #refresh(request: SectionRequest, old: CachedListingRef | undefined): void {
    this.#announceIfNew(this.#fetcher.fetch(request), request, old);
  }

  #announceIfNew(
    fetching: Promise<Fetched>,
    request: SectionRequest,
    old: CachedListingRef | undefined,
  ): void {
    fetching.then(async ({ meta, listing, saved }) => {
      this.#backoff.noteServed(request);
      const isNew = old === undefined ? listing.entries.size > 0 : old.meta.digest !== meta.digest;
      if (!isNew) return;
      // The client's next list may go to another instance.
      await saved;
      this.#options.onChange(request, { meta, listing });
    }, () => {});
  }
}
