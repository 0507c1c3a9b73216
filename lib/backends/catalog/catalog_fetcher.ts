import type { Background } from "../../base/background.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import { describeError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { declared } from "../../mcp/capabilities.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { BackendDeniedError, BackendError } from "../errors.ts";
import type { CatalogBackoff } from "./backoff.ts";
import { EMPTY_SECTION, type FetchedSection, fetchSection } from "./fetch_section.ts";
import type { LastCopies } from "./last_copies.ts";
import type { Listing } from "./listing.ts";
import {
  type CachedListingRef,
  cacheKeyOf,
  type ListingCache,
  type SectionRequest,
} from "./listing_cache.ts";
import { LISTS } from "./sections.ts";
import type { StoredCatalogs } from "./stored_catalogs.ts";

/** A fetch may run this many times longer than a caller waits, so a slow list is still cached. */
const TIMEOUT_FACTOR = 6;
/** If KV takes longer than this to give a backend's era, the backend is probed. */
const ERA_WAIT_MS = 200;

export interface FetcherOptions {
  readonly stored: StoredCatalogs;
  readonly clock: Clock;
  readonly log: Log;
  readonly background: Background;
  readonly limits: Limits;
  readonly closing: AbortSignal;
}

interface FetcherParts {
  readonly cache: ListingCache;
  readonly copies: LastCopies;
  readonly backoff: CatalogBackoff;
  /** Gives a description that the backend sent to this instance. */
  readonly describe: (request: SectionRequest) => Promise<Listing>;
}

export interface Fetched extends CachedListingRef {
  /** Resolves when KV has the listing, or has failed to take it. */
  readonly saved: Promise<void>;
}

/** Asks backends for their lists, one request at a time for each, and keeps what they send. */
export class CatalogFetcher {
  readonly #options: FetcherOptions;
  readonly #parts: FetcherParts;
  readonly #fetches = new SingleFlight<Fetched>();
  readonly #underWay = new Set<AbortController>();

  constructor(options: FetcherOptions, parts: FetcherParts) {
    const { closing } = options;
    this.#options = options;
    this.#parts = parts;
    closing.addEventListener(
      "abort",
      () => this.#underWay.forEach((one) => one.abort(closing.reason)),
    );
  }

  fetch(request: SectionRequest): Promise<Fetched> {
    const { clock, limits, closing } = this.#options;
    const { backend, section } = request;
    return this.#fetches.run(cacheKeyOf(request), async () => {
      closing.throwIfAborted();
      const abort = new AbortController();
      const cancel = clock.after(TIMEOUT_FACTOR * limits.listSeconds * SECOND, () => {
        const problem =
          `never finished listing its ${section} (${TIMEOUT_FACTOR} × limits.listSeconds)`;
        abort.abort(new BackendError(backend.name, problem));
      });
      this.#underWay.add(abort);
      try {
        return await this.#fetchAndKeep(request, abort.signal);
      } catch (error) {
        this.#noteFailure(request, error);
        throw error;
      } finally {
        cancel();
        this.#underWay.delete(abort);
      }
    });
  }

  async #fetchAndKeep(request: SectionRequest, signal: AbortSignal): Promise<Fetched> {
    const { clock, stored, background } = this.#options;
    const { backend } = request;
    const askedAt = clock.now();
    // Taken first, so that a list fetched with an old secret is not stored under the new one.
    const binding = stored.bindingOf(backend).catch(() => undefined);
    if (backend.eraProbe && backend.eraProbe.found() === undefined) {
      await waitAtMost(clock, ERA_WAIT_MS, this.#parts.copies.restoreEra(request));
    }
    const fetched = await this.#ask(request, signal);
    const kept = this.#parts.cache.keep(request, fetched, askedAt);
    const saving = binding.then(async (binding) => {
      if (binding) await stored.save(request, kept, { entries: fetched.entries, binding });
    });
    background.run("store a catalog", saving);
    return { ...kept, saved: saving.catch(() => {}) };
  }

  async #ask(request: SectionRequest, signal: AbortSignal): Promise<FetchedSection> {
    const { backend, section, caller } = request;
    if (!await this.#mayHave(request)) return EMPTY_SECTION;
    const { limits } = this.#options;
    const fetched = await fetchSection(backend, section, { caller, signal, limits });
    this.#parts.backoff.noteAnswered(request);
    return fetched;
  }

  /** Tools are always asked for: some servers forget to declare them. */
  async #mayHave(request: SectionRequest): Promise<boolean> {
    const { section } = request;
    if (section === "description" || section === "tools") return true;
    const { description } = await this.#parts.describe({ ...request, section: "description" });
    return declared(description?.capabilities, LISTS[section].feature) !== undefined;
  }

  #noteFailure(request: SectionRequest, error: unknown): void {
    const { stored, background, log, closing } = this.#options;
    const needsAccount = error instanceof AccountNeededError;
    if (needsAccount || error instanceof BackendDeniedError) {
      this.#parts.cache.forget(request);
      background.run("remove a stored catalog", stored.forget(request));
    }
    if (needsAccount || closing.aborted) return;
    this.#parts.backoff.noteFailed(request, error);
    log.report(`Could not list backend "${request.backend.name}": ${describeError(error)}`);
  }
}
