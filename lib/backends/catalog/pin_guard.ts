import type { Audit } from "../../audit/audit.ts";
import type { AuditFacts } from "../../audit/event.ts";
import type { Backend } from "../backend.ts";
import { BackendError } from "../errors.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { DefinitionVersion } from "../../governance/pins/definitions.ts";
import {
  ApprovedDigestCache,
  type ApprovedDigests,
  mayTrustPage,
} from "../../governance/pins/approved_digests.ts";
import { PendingDefinitionStore } from "../../governance/pins/pending_definitions.ts";
import { definitionFacts } from "../../governance/pins/records.ts";
import type { Store } from "../../base/store/mod.ts";
import type { CatalogCache } from "./catalog_cache.ts";
import { type Listing, NO_SKILLS } from "./listing.ts";
import { isAppPage } from "./named_uris.ts";
import { allDefinitions, offeredDefinitions } from "./pinned_definitions.ts";
import type { Section } from "./sections.ts";
import type { SectionRequest } from "./listing_cache.ts";

const FIRST_CATALOG: readonly Section[] = ["tools", "prompts", "description", "skills"];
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

function isPinned(section: Section, listing: Listing): boolean {
  if (section === "resources") return listing.entries.keys().some(isAppPage);
  return FIRST_CATALOG.includes(section) && listing !== NO_SKILLS;
}

/** Whether a section has yet to be trusted on first use, although a first catalog is pinned. */
function isUnseen({ lists }: ApprovedDigests, section: Section): section is "skills" | "resources" {
  return (section === "skills" || section === "resources") && !lists.includes(section);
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
    // A caller that goes on to await the pins gets the failure there.
    if (digests instanceof Promise) digests.catch(() => {});
    else if (!isUnseen(digests, request.section)) return this.#check(request, listing, digests);
  }

  /**
   * Uses the pins as KV has them now.
   * @throws {UnavailableError | BackendError} only for `enforce`.
   */
  async withheld(request: SectionRequest, listing: Listing): Promise<ReadonlySet<string>> {
    if (!this.#enforces(request, listing)) return NONE;
    const digests = await this.#approved.latest(request.backend.name);
    return this.#check(request, listing, await this.#pinIfUnseen(request, digests));
  }

  /** Compares what a backend has answered with: a skill's entry, or the content of a page. */
  async withholds(request: SectionRequest, definition: DefinitionVersion): Promise<boolean> {
    const { pin } = request.backend.config;
    if (pin === "enforce") return !await this.#isApproved(request, definition);
    if (pin === "warn") this.#inBackground(this.#isApproved(request, definition));
    return false;
  }

  /** The URIs of a backend's pinned skills. With `request`, the backend is pinned if it was not. */
  async skillsOf(
    { name, config }: Backend,
    request?: SectionRequest,
  ): Promise<ReadonlySet<string>> {
    if (config.pin === "off") return NONE;
    const digests = await this.#approved.recent(name);
    return (request ? await this.#pinIfUnseen(request, digests) : digests)?.skills ?? NONE;
  }

  async #isApproved(request: SectionRequest, definition: DefinitionVersion): Promise<boolean> {
    const { backend: { name: backend }, caller: { traceId } } = request;
    const { kind, name, fingerprint } = definition;
    if ((await this.#approved.recent(backend))?.approved.has(fingerprint)) return true;
    let digests = await this.#pinIfUnseen(request, await this.#approved.latest(backend));
    if (kind === "page" && !digests.approved.has(fingerprint) && mayTrustPage(digests, name)) {
      if (await this.#approved.pinPage(backend, definition)) {
        this.#auditFirstPin(traceId, definitionFacts(backend, definition));
      }
      digests = await this.#latest(backend);
    }
    if (digests.approved.has(fingerprint)) return true;
    this.#inBackground(this.#record(request, [definition], digests));
    return false;
  }

  /** Whether anything may be withheld. With `warn`, the comparison is begun in the background. */
  #enforces(request: SectionRequest, listing: Listing): boolean {
    const { pin } = request.backend.config;
    if (pin === "off" || !isPinned(request.section, listing)) return false;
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
    this.#check(request, listing, await this.#pinIfUnseen(request, digests));
  }

  #check(
    request: SectionRequest,
    listing: Listing,
    digests: ApprovedDigests,
  ): ReadonlySet<string> {
    const { clock } = this.#services;
    const comparison = this.#compare(listing, digests);
    if (comparison.definitions.length > 0 && comparison.recordAt <= clock.now()) {
      comparison.recordAt = Infinity;
      const recorded = this.#record(request, comparison.definitions, digests);
      this.#inBackground(recorded, () => comparison.recordAt = clock.now() + RETRY_MS);
    }
    return comparison.names;
  }

  #record(
    { backend, caller: { traceId } }: SectionRequest,
    definitions: readonly DefinitionVersion[],
    { version }: ApprovedDigests,
  ): Promise<void> {
    const outcome = backend.config.pin === "enforce" ? "withheld" : "served";
    return this.#pending.record(definitions, { backend: backend.name, traceId, outcome, version });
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
    for (const { kind, offeredAs, sent } of listing.entries.values()) {
      // A dynamic skill has no digests, so no approval could cover its files.
      if (kind === "skills" && sent.resources === "dynamic") names.add(offeredAs);
    }
    const comparison = { digests, names, definitions: [...unapproved.values()], recordAt: 0 };
    this.#comparisons.set(listing, comparison);
    return comparison;
  }

  /** Pins what is trusted on first use, if the request's section has not been seen before. */
  async #pinIfUnseen(
    request: SectionRequest,
    known: ApprovedDigests | undefined,
  ): Promise<ApprovedDigests> {
    const { backend: { name: backend }, caller: { traceId }, section } = request;
    const digests = known ?? await this.#pinFirst(request);
    if (!isUnseen(digests, section)) return digests;
    return await this.#firstPins.run(`${backend} ${section}`, async () => {
      const definitions = await this.#firstDefinitions(request);
      if (await this.#approved.pinList(backend, section, definitions) && definitions.length > 0) {
        this.#auditFirstPin(traceId, { backend, detail: `${section}: ${definitions.length}` });
      }
      return await this.#latest(backend);
    });
  }

  async #latest(backend: string): Promise<ApprovedDigests> {
    const digests = await this.#approved.latest(backend);
    if (digests === undefined) throw new UnavailableError(`The pins of "${backend}" are gone`);
    return digests;
  }

  /**
   * Pins tools, prompts, instructions and skills together, so that trust on first use happens only once.
   * They come from the backend, never from a stored copy.
   */
  #pinFirst(request: SectionRequest): Promise<ApprovedDigests> {
    const { backend: { name: backend }, caller: { traceId } } = request;
    return this.#firstPins.run(backend, async () => {
      const sections = FIRST_CATALOG.map((section) =>
        this.#firstDefinitions({ ...request, section })
      );
      const definitions = (await Promise.all(sections)).flat();
      if (await this.#approved.pinFirst(backend, definitions)) {
        this.#auditFirstPin(traceId, { backend, detail: `entries: ${definitions.length}` });
      }
      const digests = await this.#approved.recent(backend);
      if (digests === undefined) throw new UnavailableError(`The pins of "${backend}" are gone`);
      return digests;
    });
  }

  /**
   * A section other than tools that fails to load counts as empty, so that a backend cannot prolong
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

  #auditFirstPin(traceId: string, facts: Partial<AuditFacts>): void {
    this.#services.audit.record({ traceId, action: "pin.first", outcome: "success", ...facts });
  }

  #inBackground(work: Promise<unknown>, onFailure?: () => void): void {
    const { background, closing } = this.#services;
    const watched = work.then(() => {}, (error) => {
      onFailure?.();
      if (!closing.aborted) throw error;
    });
    background.run("compare a catalog with its pins", watched);
  }
}
