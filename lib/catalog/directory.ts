import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import { BackendError } from "../backends/errors.ts";
import { AccountNeededError } from "../backends/personal_account.ts";
import { type Clock, SECOND } from "../base/clock.ts";
import { UnavailableError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quoted } from "../mcp/errors.ts";
import type { Catalog } from "./catalog.ts";
import type { ListChanges } from "./changes.ts";
import type { Listing, Offer } from "./listing.ts";
import { CONNECT_TOOL, couldBeDeclared } from "./names.ts";
import type { PinGuard } from "./pin_guard.ts";
import { INSTRUCTIONS, WithheldRefusal, without } from "./pinned_forms.ts";
import { type ListKind, LISTS, type Section } from "./sections.ts";
import { unconnectedListing } from "./unconnected.ts";
import type { Subject } from "./views.ts";

/** An unknown name makes the gateway look again, but no more often than this. */
const LOOK_AGAIN_MS = 2 * SECOND;

export interface DirectoryOptions {
  readonly catalog: Catalog;
  readonly changes: ListChanges;
  readonly pins: PinGuard;
  readonly clock: Clock;
  readonly log: Log;
  /** Whether a caller may use anything of a backend. If not, the backend never hears of them. */
  readonly mayReach: (caller: Caller, backend: Backend) => boolean;
  /** Whether a caller would be shown an offer. If not, they are not told that it is withheld. */
  readonly mayKnowOf: (caller: Caller, offer: Offer) => boolean;
}

/** One section from all the backends that a caller may reach, in the configuration's order. */
export interface Gathered {
  readonly listings: ReadonlyMap<Backend, Listing>;
  readonly failures: readonly Error[];
}

/** A listing as its backend sent it, and the names in it that pinning withholds. */
interface Screened {
  readonly listing: Listing;
  readonly withheld: ReadonlySet<string>;
  /** Why the pins could not be had, in which case everything is withheld. */
  readonly failure?: Error;
}

/** Gives the time at or before which a copy of a backend's catalog is too old. */
export type ChangedAt = (backend: Backend) => number;

/** All backends' catalogs as one. Nothing that pinning withholds leaves it. */
export class Directory {
  readonly #backends: readonly Backend[];
  /** Who gets a name that several offer: the longest prefix, then the first configured. */
  readonly #byPrecedence: readonly Backend[];
  readonly #options: DirectoryOptions;

  constructor(backends: readonly Backend[], options: DirectoryOptions) {
    this.#backends = backends;
    this.#byPrecedence = backends.toSorted((a, b) => b.prefix.length - a.prefix.length);
    this.#options = options;
  }

  backendsOf(caller: Caller): Backend[] {
    return this.#backends.filter((backend) => this.#options.mayReach(caller, backend));
  }

  hidesAnyFrom(caller: Caller): boolean {
    return this.backendsOf(caller).length < this.#backends.length;
  }

  /** Asks all backends at once. One that fails is left out. */
  async gather(
    section: Section,
    caller: Caller,
    changed?: ReadonlyMap<string, number>,
  ): Promise<Gathered> {
    const { screened, failures } = await this.#gather(section, caller, changed);
    const listings = new Map<Backend, Listing>();
    for (const [backend, one] of screened) {
      listings.set(backend, without(one.listing, one.withheld));
    }
    return { listings, failures };
  }

  async #gather(
    section: Section,
    caller: Caller,
    changed?: ReadonlyMap<string, number>,
  ): Promise<{ screened: Map<Backend, Screened>; failures: Error[] }> {
    const backends = this.backendsOf(caller);
    const settled = await Promise.allSettled(backends.map((backend) => {
      const changedAt = changed?.get(backend.name);
      // A list shows at once what another instance has connected or disconnected.
      if (changedAt !== undefined) backend.accounts?.forget(caller.principal);
      const subject = { backend, section, caller };
      return this.#options.catalog.read(subject, { changedAt })
        .then((listing) => this.#screen(subject, listing))
        .catch((error): Screened => {
          if (error instanceof AccountNeededError) {
            return { listing: unconnectedListing(backend, section, error), withheld: new Set() };
          }
          throw error;
        });
    }));
    const screened = new Map<Backend, Screened>();
    const failures: Error[] = [];
    for (const [index, one] of settled.entries()) {
      if (one.status === "fulfilled") screened.set(backends[index], one.value);
      else if (isOutage(one.reason)) failures.push(one.reason);
      else throw one.reason;
    }
    for (const { failure } of screened.values()) if (failure) failures.push(failure);
    return { screened, failures };
  }

  async #screen(subject: Subject, listing: Listing): Promise<Screened> {
    try {
      return { listing, withheld: await this.#options.pins.withheld(subject, listing) };
    } catch (failure) {
      if (!isOutage(failure)) throw failure;
      return { listing, withheld: new Set([INSTRUCTIONS, ...listing.offers.keys()]), failure };
    }
  }

  /** The first backend whose listing passes `test`. All are asked at once; no later one is awaited. */
  async firstWith(
    section: Section,
    caller: Caller,
    { test, changedAt }: { test: (listing: Listing) => boolean; changedAt?: ChangedAt },
  ): Promise<{ backend?: Backend; failure?: Error }> {
    const backends = this.backendsOf(caller);
    const { catalog, pins } = this.#options;
    const readings = backends.map(async (backend) => {
      const subject = { backend, section, caller };
      const listing = await catalog.read(subject, { changedAt: changedAt?.(backend) });
      // Leaving something out cannot make a listing pass, so only one that passes needs its pins.
      if (!test(listing)) return false;
      const withheld = pins.withheldNow(subject, listing) ?? await pins.withheld(subject, listing);
      return withheld.size === 0 || test(without(listing, withheld));
    });
    for (const reading of readings) reading.catch(() => {});
    let failure: Error | undefined;
    for (const [index, backend] of backends.entries()) {
      try {
        if (await readings[index]) return { backend };
      } catch (error) {
        if (!isOutage(error)) throw error;
        failure ??= error;
      }
    }
    return { failure };
  }

  /** For a second search, after one begun at `lookedAt` found nothing in copies that may be old. */
  async lookingAgain(caller: Caller, lookedAt: number): Promise<ChangedAt> {
    const noted = await this.#options.changes.noted(caller);
    return ({ name }) => Math.max(noted.get(name) ?? 0, lookedAt - LOOK_AGAIN_MS);
  }

  /** Everything of one kind, each name or URI once, in a stable order. Throws if all backends fail. */
  async list(kind: ListKind, caller: Caller): Promise<Offer[]> {
    const { changes, log } = this.#options;
    const { screened, failures } = await this.#gather(kind, caller, await changes.noted(caller));
    if (failures.length > 0 && screened.values().every(({ failure }) => failure)) {
      throw everyBackendFailed(failures);
    }
    // A withheld offer competes too, so that its name does not pass to another backend.
    const winners = new Map<string, Offer>();
    const ranking = LISTS[kind].identifiedBy === "name" ? this.#byPrecedence : this.#backends;
    for (const backend of ranking) {
      for (const [name, offer] of screened.get(backend)?.listing.offers ?? []) {
        const winner = winners.get(name)?.backend.name;
        if (winner === undefined) winners.set(name, offer);
        else if (!offer.isGatewaysOwn) {
          log.report(
            `Backends "${winner}" and "${backend.name}" collide: both offer ${quoted(name)} ` +
              `among their ${kind}. Only that of "${winner}" is served`,
          );
        }
      }
    }
    return [...screened.values()]
      .flatMap(({ listing, withheld }) => [...without(listing, withheld).offers.values()])
      .filter((offer) => winners.get(offer.offeredAs) === offer);
  }

  /** The backends that could offer a name, judged by the configuration alone, the likeliest first. */
  candidatesFor(kind: "tools" | "prompts", name: string): Backend[] {
    return this.#byPrecedence.filter(({ prefix, config }) =>
      name.startsWith(prefix) &&
      (kind === "prompts" || couldBeDeclared(name, { prefix, rules: config.tools }))
    );
  }

  /** The caller's backends whose `connect` tool has this name. Several may share a prefix. */
  connectedBy(name: unknown, caller: Caller): Backend[] {
    return this.#backends.filter((backend) =>
      backend.accounts && name === backend.prefix + CONNECT_TOOL &&
      this.#options.mayReach(caller, backend)
    );
  }

  /** A tool or a prompt, if it can be found and cleared without asking any backend or KV. */
  cached(kind: "tools" | "prompts", name: string, caller: Caller): Offer | undefined {
    const { catalog, pins, mayReach } = this.#options;
    const backend = this.#byPrecedence.find(({ prefix }) => name.startsWith(prefix));
    if (backend === undefined || !mayReach(caller, backend)) return undefined;
    const subject = { backend, section: kind, caller };
    const listing = catalog.cached(subject);
    const isCleared = listing && pins.withheldNow(subject, listing)?.has(name) === false;
    return isCleared ? listing.offers.get(name) : undefined;
  }

  /**
   * Finds a tool or a prompt. Only backends that could offer that name are asked.
   * @throws {WithheldRefusal}
   */
  async find(kind: "tools" | "prompts", name: string, caller: Caller): Promise<Offer | undefined> {
    const { pins, mayKnowOf } = this.#options;
    const known = this.cached(kind, name, caller);
    if (known) return known;
    const listing = await this.#listingWith(kind, name, caller);
    const offer = listing?.offers.get(name);
    if (listing === undefined || offer === undefined) return undefined;
    const subject = { backend: offer.backend, section: kind, caller };
    if (pins.withheldNow(subject, listing)?.has(name) === false) return offer;
    // It may have been approved a moment ago.
    if (!(await pins.withheld(subject, listing)).has(name)) return offer;
    if (mayKnowOf(caller, offer)) throw new WithheldRefusal(offer);
  }

  async #listingWith(
    kind: "tools" | "prompts",
    name: string,
    caller: Caller,
  ): Promise<Listing | undefined> {
    const { catalog, clock, mayReach } = this.#options;
    const candidates = this.candidatesFor(kind, name).filter((one) => mayReach(caller, one));
    const search = async (changedAt: ChangedAt): Promise<Listing | undefined> => {
      let failure: Error | undefined;
      // Backends with one prefix are equally likely, so their waits overlap rather than add up.
      for (const peers of Map.groupBy(candidates, ({ prefix }) => prefix).values()) {
        const readings = peers.map((backend) => {
          const options = { changedAt: changedAt(backend), insist: backend === candidates.at(-1) };
          return catalog.read({ backend, section: kind, caller }, options);
        });
        for (const reading of readings) reading.catch(() => {});
        for (const reading of readings) {
          try {
            const listing = await reading;
            if (listing.offers.has(name)) return listing;
          } catch (error) {
            if (!isOutage(error)) throw error;
            failure ??= error;
          }
        }
      }
      if (failure) throw failure;
    };
    const lookedAt = clock.now();
    const found = await search(() => 0);
    if (found || candidates.length === 0) return found;
    return await search(await this.lookingAgain(caller, lookedAt));
  }
}

/** A backend failed, or its credential could not be had. */
function isOutage(error: unknown): error is Error {
  return error instanceof BackendError || error instanceof UnavailableError;
}

function everyBackendFailed([first, ...others]: readonly Error[]): Error {
  if (!(first instanceof BackendError) || others.length === 0) return first;
  return new BackendError(first.backend, `and the ${others.length} other backends all failed`, {
    cause: first,
  });
}
