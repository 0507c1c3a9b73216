import type { Audit } from "../../audit/audit.ts";
import { BackendError } from "../errors.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { DefinitionVersion } from "../../governance/pins/definitions.ts";
import {
  ApprovedDigestCache,
  type ApprovedDigests,
} from "../../governance/pins/approved_digests.ts";
import { PendingDefinitionStore } from "../../governance/pins/pending_definitions.ts";
import type { Store } from "../../base/store/mod.ts";
import type { CatalogCache } from "./catalog_cache.ts";
import type { Listing } from "./listing.ts";
import { allDefinitions, offeredDefinitions } from "./pinned_definitions.ts";
import type { Section } from "./sections.ts";
import type { SectionRequest } from "./listing_cache.ts";

const PINNED: readonly Section[] = ["tools", "prompts", "description"];
const NONE: ReadonlySet<string> = new Set();
/** With `warn`, how often a listing in use is compared with what is approved. */
const REVIEW_MS = 30 * SECOND;
const RETRY_MS = 5 * SECOND;

export interface PinServices {
  readonly catalog: CatalogCache;
  readonly store: Store;
  readonly clock: Clock;
  readonly audit: Audit;
  readonly background: Background;
  readonly closing: AbortSignal;
}

/** The unapproved part of one listing. It is valid until `digests` is replaced. */
interface Comparison {
  readonly digests: ApprovedDigests;
  readonly names: ReadonlySet<string>;
  readonly definitions: readonly DefinitionVersion[];
  /** When to store the definitions as pending. `Infinity` once they are stored. */
  recordAt: number;
}

/** Compares listings with their backends' pins. Answers with the offered names to withhold. */
export class PinGuard {
  readonly #services: PinServices;
  readonly #approved: ApprovedDigestCache;
  readonly #pending: PendingDefinitionStore;
  readonly #firstPins = new SingleFlight<ApprovedDigests>();
  readonly #comparisons = new WeakMap<Listing, Comparison>();
  readonly #reviewAt = new WeakMap<Listing, number>();

  constructor(services: PinServices) {
    this.#services = services;
    this.#approved = new ApprovedDigestCache(services.store, services.clock);
    this.#pending = new PendingDefinitionStore(services);
  }

  /** Starts the read that {@link withheldNow} is about to need. */
  readAhead(backend: string): unknown {
    return this.#approved.recent(backend);
  }

  /** Uses cached pins, at most five seconds old. Gives `undefined` if none are cached. */
  withheldNow(request: SectionRequest, listing: Listing): ReadonlySet<string> | undefined {
    if (!this.#enforces(request, listing)) return NONE;
    const digests = this.#approved.recent(request.backend.name);
    if (!(digests instanceof Promise)) return this.#check(request, listing, digests);
    // A caller that goes on to await the pins gets the failure there.
    digests.catch(() => {});
  }

  /**
   * Uses the pins as KV has them now.
   * @throws {UnavailableError | BackendError} only for `enforce`.
   */
  async withheld(request: SectionRequest, listing: Listing): Promise<ReadonlySet<string>> {
    if (!this.#enforces(request, listing)) return NONE;
    const digests = await this.#approved.latest(request.backend.name) ??
      await this.#pinFirst(request);
    return this.#check(request, listing, digests);
  }

  /** Whether anything may be withheld. With `warn`, the comparison is begun in the background. */
  #enforces(request: SectionRequest, listing: Listing): boolean {
    const { pin } = request.backend.config;
    if (pin === "off" || !PINNED.includes(request.section)) return false;
    if (pin === "enforce") return true;
    const { clock } = this.#services;
    if ((this.#reviewAt.get(listing) ?? 0) <= clock.now()) {
      const reviewIn = (ms: number): void => void this.#reviewAt.set(listing, clock.now() + ms);
      reviewIn(REVIEW_MS);
      this.#inBackground(this.#review(request, listing), () => reviewIn(RETRY_MS));
    }
    return false;
  }

  async #review(request: SectionRequest, listing: Listing): Promise<void> {
    const digests = await this.#approved.recent(request.backend.name);
    // A handshake alone must not cause the whole catalog to be fetched.
    if (digests === undefined && request.section === "description") return;
    this.#check(request, listing, digests ?? await this.#pinFirst(request));
  }

  #check(
    { backend, caller }: SectionRequest,
    listing: Listing,
    digests: ApprovedDigests,
  ): ReadonlySet<string> {
    const { clock } = this.#services;
    const comparison = this.#compare(listing, digests);
    if (comparison.definitions.length > 0 && comparison.recordAt <= clock.now()) {
      comparison.recordAt = Infinity;
      const recorded = this.#pending.record(comparison.definitions, {
        backend: backend.name,
        traceId: caller.traceId,
        outcome: backend.config.pin === "enforce" ? "withheld" : "served",
        version: digests.version,
      });
      this.#inBackground(recorded, () => comparison.recordAt = clock.now() + RETRY_MS);
    }
    return comparison.names;
  }

  #compare(listing: Listing, digests: ApprovedDigests): Comparison {
    const known = this.#comparisons.get(listing);
    if (known?.digests === digests) return known;
    const unapproved = new Map(
      offeredDefinitions(listing).entries().filter(([, definition]) =>
        !digests.approved.has(definition.fingerprint)
      ),
    );
    const names = new Set(unapproved.keys());
    const comparison = { digests, names, definitions: [...unapproved.values()], recordAt: 0 };
    this.#comparisons.set(listing, comparison);
    return comparison;
  }

  /**
   * Pins tools, prompts and instructions together, so that trust on first use happens only once.
   * They come from the backend, never from a stored copy.
   */
  #pinFirst(request: SectionRequest): Promise<ApprovedDigests> {
    const { audit } = this.#services;
    const { backend: { name: backend }, caller: { traceId } } = request;
    return this.#firstPins.run(backend, async () => {
      const sections = PINNED.map((section) => this.#firstDefinitions({ ...request, section }));
      const definitions = (await Promise.all(sections)).flat();
      if (await this.#approved.pinFirst(backend, definitions)) {
        const detail = `entries: ${definitions.length}`;
        audit.record({ traceId, action: "pin.first", outcome: "success", backend, detail });
      }
      const digests = await this.#approved.recent(backend);
      if (digests === undefined) throw new UnavailableError(`The pins of "${backend}" are gone`);
      return digests;
    });
  }

  /**
   * Prompts or instructions that fail to load count as empty, so that a backend cannot prolong
   * trust on first use by failing.
   */
  async #firstDefinitions(request: SectionRequest): Promise<DefinitionVersion[]> {
    const { catalog, closing } = this.#services;
    try {
      return allDefinitions(await catalog.read(request, { insist: true }));
    } catch (error) {
      if (error instanceof BackendError && request.section !== "tools" && !closing.aborted) {
        return [];
      }
      throw error;
    }
  }

  #inBackground(work: Promise<void>, onFailure: () => void): void {
    const { background, closing } = this.#services;
    const watched = work.catch((error) => {
      onFailure();
      if (!closing.aborted) throw error;
    });
    background.run("compare a catalog with its pins", watched);
  }
}
