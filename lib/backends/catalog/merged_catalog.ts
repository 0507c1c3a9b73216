import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import type { Log } from "../../base/log.ts";
import { quoted } from "../../mcp/errors.ts";
import type { CatalogCache } from "./catalog_cache.ts";
import type { ListChanges } from "./changes.ts";
import { everyBackendFailed, gatherListings } from "./gather_listings.ts";
import type { CatalogEntry, Listing } from "./listing.ts";
import { type NamedKind, NameOwners, type VisibleListing } from "./name_owners.ts";
import type { PinGuard } from "./pin_guard.ts";
import { WithheldRefusal, withoutWithheld } from "./pinned_definitions.ts";
import type { ListKind, Section } from "./sections.ts";
import type { SectionRequest } from "./listing_cache.ts";

/** An unknown name makes the gateway fetch a list again, but no more often than this. */
const REFETCH_MS = 2 * SECOND;

export interface MergedCatalogOptions {
  readonly catalog: CatalogCache;
  readonly changes: ListChanges;
  readonly pins: PinGuard;
  readonly clock: Clock;
  readonly log: Log;
  /** Whether a caller may use anything of a backend. If not, the backend never hears of them. */
  readonly mayReach: (caller: Caller, backend: Backend) => boolean;
  /** Whether a caller would be shown an entry. If not, they are not told that it is withheld. */
  readonly mayKnowOf: (caller: Caller, entry: CatalogEntry) => boolean;
}

/** One section from all the backends that a caller may reach, in the configuration's order. */
export interface MergedListing {
  readonly listings: ReadonlyMap<Backend, Listing>;
  readonly failures: readonly Error[];
}

/** Gives the time at or before which a copy of a backend's catalog is too old. */
export type ChangedAt = (backend: Backend) => number;

/** All backends' catalogs as one. It offers nothing that pinning withholds. */
export class MergedCatalog {
  readonly backends: readonly Backend[];
  readonly pins: PinGuard;
  readonly #names: NameOwners;
  readonly #options: MergedCatalogOptions;

  constructor(backends: readonly Backend[], options: MergedCatalogOptions) {
    this.backends = backends;
    this.pins = options.pins;
    this.#names = new NameOwners(backends);
    this.#options = options;
  }

  backendsOf(caller: Caller): Backend[] {
    return this.backends.filter((backend) => this.#options.mayReach(caller, backend));
  }

  /** Those of the caller's backends that this instance last found to be failing. */
  unavailableTo(caller: Caller): Backend[] {
    return this.backendsOf(caller).filter((one) =>
      this.#options.catalog.isUnavailable(one, caller)
    );
  }

  hidesAnyFrom(caller: Caller): boolean {
    return this.backendsOf(caller).length < this.backends.length;
  }

  /** Asks all backends at once. One that fails is left out. */
  async gather(
    section: Section,
    caller: Caller,
    changed?: ReadonlyMap<string, number>,
  ): Promise<MergedListing> {
    const { screened, failures } = await gatherListings(this.backendsOf(caller), {
      section,
      caller,
      changed,
    }, this.#options);
    const listings = new Map<Backend, Listing>();
    for (const [backend, one] of screened) {
      listings.set(backend, withoutWithheld(one.listing, one.withheld));
    }
    return { listings, failures };
  }

  /** One backend's listing, withheld entries included. It decides ownership and is never shown. */
  unscreened(request: SectionRequest, changedAt?: number): Promise<Listing> {
    return this.#options.catalog.read(request, { changedAt, trustsDescription: true });
  }

  /** A listing without what pinning withholds. */
  async screened(request: SectionRequest, listing: Listing): Promise<Listing> {
    const { pins } = this.#options;
    const withheld = pins.withheldNow(request, listing) ?? await pins.withheld(request, listing);
    return withoutWithheld(listing, withheld);
  }

  /** A search at `lookedAt` found nothing. Gives how fresh the listings must be for a retry. */
  async lookingAgain(caller: Caller, lookedAt: number): Promise<ChangedAt> {
    const noted = await this.#options.changes.noted(caller);
    return ({ name }) => Math.max(noted.get(name) ?? 0, lookedAt - REFETCH_MS);
  }

  /**
   * Everything of one kind in a stable order, each name once. A URI comes once for each backend that
   * lists it. Throws if all backends fail.
   */
  async list(kind: ListKind, caller: Caller): Promise<CatalogEntry[]> {
    const { changes, log, mayReach } = this.#options;
    const request = { section: kind, caller, changed: await changes.noted(caller) };
    const { screened, failures } = await gatherListings(
      this.backendsOf(caller),
      request,
      this.#options,
    );
    if (failures.length > 0 && screened.values().every(({ failure }) => failure)) {
      throw everyBackendFailed(failures);
    }
    const entries = [...screened.values()]
      .flatMap(({ listing, withheld }) => [...withoutWithheld(listing, withheld).entries.values()]);
    if (kind !== "tools" && kind !== "prompts") return entries;
    // A withheld entry counts too, so that its name does not pass to another backend.
    const visibleListingOf = (backend: Backend): VisibleListing => {
      const one = screened.get(backend);
      if (one === undefined) return mayReach(caller, backend) ? "unknown" : "hidden";
      return one.isUnconnected ? "unknown" : one.listing;
    };
    const connectTools = new Set<string>();
    return entries.filter((entry) => {
      const { backend, offeredAs: name } = entry;
      if (entry.isGatewaysOwn) return !connectTools.has(name) && connectTools.add(name);
      if (kind === "tools" && caller.endpoint.subset?.overrideOf(entry)?.name) return true;
      const rival = this.#names.rivalFor({ backend, kind, name }, caller, visibleListingOf);
      if (rival === undefined) return true;
      const isOffered = screened.get(rival)?.listing.entries.has(name);
      log.report(
        `Backends "${rival.name}" and "${backend.name}" collide: both ` +
          `${isOffered ? "offer" : "could offer"} ${quoted(name)} among their ${kind}. That of ` +
          `"${backend.name}" is not served. Give them prefixes of which neither begins the other`,
      );
      return false;
    });
  }

  /** The backends that could offer a name, judged by the configuration alone, the likeliest first. */
  candidatesFor(kind: NamedKind, name: string): Backend[] {
    return this.#names.candidatesFor(kind, name);
  }

  /** The caller's backends whose `connect` tool has this name. */
  connectedBy(name: unknown, caller: Caller): Backend[] {
    if (typeof name !== "string") return [];
    return this.#names.connectedBy(name).filter((one) => this.#options.mayReach(caller, one));
  }

  /** A tool or a prompt, if it can be found and checked against its pins from memory alone. */
  cached(kind: NamedKind, name: string, caller: Caller): CatalogEntry | undefined {
    const { catalog, pins, mayReach } = this.#options;
    const backend = this.#names.byPrecedence.find(({ prefix }) => name.startsWith(prefix));
    if (backend === undefined || !mayReach(caller, backend)) return undefined;
    if (this.#names.rivalFor({ backend, kind, name }, caller, () => "unknown")) return undefined;
    const request = { backend, section: kind, caller };
    const listing = catalog.cached(request);
    const isApproved = listing && pins.withheldNow(request, listing)?.has(name) === false;
    return isApproved ? listing.entries.get(name) : undefined;
  }

  /**
   * Finds a tool or a prompt. Only backends that could offer that name are asked.
   * @throws {WithheldRefusal}
   */
  async find(kind: NamedKind, name: string, caller: Caller): Promise<CatalogEntry | undefined> {
    const known = this.cached(kind, name, caller);
    if (known) return known;
    const { catalog, mayReach } = this.#options;
    const candidates = this.candidatesFor(kind, name).filter((one) => mayReach(caller, one));
    if (candidates.length === 0) return undefined;
    return await this.#search(caller, async (changedAt) => {
      const asked = new Map<Backend, Listing>();
      // Backends with one prefix are equally likely, so their waits overlap rather than add up.
      for (const peers of Map.groupBy(candidates, ({ prefix }) => prefix).values()) {
        const reads = peers.map((backend) =>
          catalog.read({ backend, section: kind, caller }, {
            changedAt: changedAt(backend),
            insist: true,
            // Where backends compete for a name, an old list could send the call to the wrong one.
            acceptsStored: candidates.length === 1,
            only: name,
          })
        );
        for (const pending of reads) pending.catch(() => {});
        for (const [index, backend] of peers.entries()) {
          // A failure ends the search: the name may be that backend's.
          const listing = await reads[index];
          asked.set(backend, listing);
          const entry = listing.entries.get(name);
          if (entry === undefined) continue;
          const visibleListingOf = (rival: Backend): VisibleListing => asked.get(rival) ?? "hidden";
          const rival = this.#names.rivalFor({ backend, kind, name }, caller, visibleListingOf);
          return rival ? undefined : { listing, entry };
        }
      }
    });
  }

  /** Finds a tool by its backend's own name for it, whatever others offer. @throws {WithheldRefusal} */
  findOwn(backend: Backend, name: string, caller: Caller): Promise<CatalogEntry | undefined> {
    return this.#search(caller, async (changedAt) => {
      const listing = await this.#options.catalog.read({ backend, section: "tools", caller }, {
        changedAt: changedAt(backend),
        insist: true,
        acceptsStored: true,
      });
      const entry = listing.entries.values().find((one) => one.name === name);
      return entry && { listing, entry };
    });
  }

  /** Searches the cached listings, then fresh ones, and checks what it finds against the pins. */
  async #search(
    caller: Caller,
    look: (changedAt: ChangedAt) => Promise<{ listing: Listing; entry: CatalogEntry } | undefined>,
  ): Promise<CatalogEntry | undefined> {
    const { pins, mayKnowOf, clock } = this.#options;
    const lookedAt = clock.now();
    const found = await look(() => 0) ?? await look(await this.lookingAgain(caller, lookedAt));
    if (found === undefined) return undefined;
    const { listing, entry } = found;
    const request = { backend: entry.backend, section: entry.kind, caller };
    if (pins.withheldNow(request, listing)?.has(entry.offeredAs) === false) return entry;
    // It may have been approved a moment ago.
    if (!(await pins.withheld(request, listing)).has(entry.offeredAs)) return entry;
    if (mayKnowOf(caller, entry)) throw new WithheldRefusal(entry);
  }
}
