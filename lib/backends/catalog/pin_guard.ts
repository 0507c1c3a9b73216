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

/** What of one listing is not approved. It holds for as long as `trust` does. */
interface Verdict {
  readonly trust: ApprovedDigests;
  readonly names: ReadonlySet<string>;
  readonly forms: readonly DefinitionVersion[];
  /** When to put the forms in the waiting room. Never, once that is done. */
  recordAt: number;
}

/** Compares listings with their backends' pins. Answers with the offered names to withhold. */
export class PinGuard {
  readonly #services: PinServices;
  readonly #trusts: ApprovedDigestCache;
  readonly #waitingRoom: PendingDefinitionStore;
  readonly #firsts = new SingleFlight<ApprovedDigests>();
  readonly #verdicts = new WeakMap<Listing, Verdict>();
  readonly #reviewAt = new WeakMap<Listing, number>();

  constructor(services: PinServices) {
    this.#services = services;
    this.#trusts = new ApprovedDigestCache(services.store, services.clock);
    this.#waitingRoom = new PendingDefinitionStore(services);
  }

  /** By pins at most five seconds old, without waiting. `undefined` if there are none at hand. */
  withheldNow(subject: SectionRequest, listing: Listing): ReadonlySet<string> | undefined {
    if (!this.#enforces(subject, listing)) return NONE;
    const trust = this.#trusts.recent(subject.backend.name);
    if (!(trust instanceof Promise)) return this.#judge(subject, listing, trust);
    // Whoever goes on to wait for it gets the failure.
    trust.catch(() => {});
  }

  /** By the pins as they are now. @throws {UnavailableError | BackendError} only for `enforce`. */
  async withheld(subject: SectionRequest, listing: Listing): Promise<ReadonlySet<string>> {
    if (!this.#enforces(subject, listing)) return NONE;
    const trust = await this.#trusts.latest(subject.backend.name) ??
      await this.#pinFirst(subject, listing);
    return this.#judge(subject, listing, trust);
  }

  /** Whether anything may be withheld. With `warn`, the comparison is begun in the background. */
  #enforces(subject: SectionRequest, listing: Listing): boolean {
    const { pin } = subject.backend.config;
    if (pin === "off" || !PINNED.includes(subject.section)) return false;
    if (pin === "enforce") return true;
    const { clock } = this.#services;
    if ((this.#reviewAt.get(listing) ?? 0) <= clock.now()) {
      const reviewIn = (ms: number): void => void this.#reviewAt.set(listing, clock.now() + ms);
      reviewIn(REVIEW_MS);
      this.#inBackground(this.#review(subject, listing), () => reviewIn(RETRY_MS));
    }
    return false;
  }

  async #review(subject: SectionRequest, listing: Listing): Promise<void> {
    const trust = await this.#trusts.recent(subject.backend.name);
    // A mere handshake does not set off the download of a catalog that nobody has asked for.
    if (trust === undefined && subject.section === "description") return;
    this.#judge(subject, listing, trust ?? await this.#pinFirst(subject, listing));
  }

  #judge(
    { backend, caller }: SectionRequest,
    listing: Listing,
    trust: ApprovedDigests,
  ): ReadonlySet<string> {
    const { clock } = this.#services;
    const verdict = this.#verdictOn(listing, trust);
    if (verdict.forms.length > 0 && verdict.recordAt <= clock.now()) {
      verdict.recordAt = Infinity;
      const admitted = this.#waitingRoom.admit(verdict.forms, {
        backend: backend.name,
        traceId: caller.traceId,
        outcome: backend.config.pin === "enforce" ? "withheld" : "served",
        version: trust.version,
      });
      this.#inBackground(admitted, () => verdict.recordAt = clock.now() + RETRY_MS);
    }
    return verdict.names;
  }

  #verdictOn(listing: Listing, trust: ApprovedDigests): Verdict {
    const known = this.#verdicts.get(listing);
    if (known?.trust === trust) return known;
    const strangers = new Map(
      offeredDefinitions(listing).entries().filter(([, form]) =>
        !trust.approved.has(form.fingerprint)
      ),
    );
    const names = new Set(strangers.keys());
    const verdict = { trust, names, forms: [...strangers.values()], recordAt: 0 };
    this.#verdicts.set(listing, verdict);
    return verdict;
  }

  /** Pins tools, prompts and instructions at one stroke, so that none has a "first" of its own later. */
  #pinFirst(seen: SectionRequest, listing: Listing): Promise<ApprovedDigests> {
    const { audit } = this.#services;
    const { backend: { name: backend }, caller: { traceId } } = seen;
    return this.#firsts.run(backend, async () => {
      const sections = PINNED.map((section) =>
        section === seen.section ? allDefinitions(listing) : this.#firstForms({ ...seen, section })
      );
      const forms = (await Promise.all(sections)).flat();
      if (await this.#trusts.pinFirst(backend, forms)) {
        const detail = `entries: ${forms.length}`;
        audit.record({ traceId, action: "pin.first", outcome: "success", backend, detail });
      }
      const trust = await this.#trusts.recent(backend);
      if (trust === undefined) throw new UnavailableError(`The pins of "${backend}" are gone`);
      return trust;
    });
  }

  /** Prompts or instructions that cannot be had count as none: failing must not keep "first" open. */
  async #firstForms(subject: SectionRequest): Promise<DefinitionVersion[]> {
    const { catalog, closing } = this.#services;
    try {
      return allDefinitions(await catalog.read(subject, { insist: true }));
    } catch (error) {
      if (error instanceof BackendError && subject.section !== "tools" && !closing.aborted) {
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
