import type { Clock } from "../../base/clock.ts";
import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Log } from "../../base/log.ts";
import type { Store } from "../../base/store/mod.ts";
import type { Backend } from "../backend.ts";
import { type BindingOf, featureFlags } from "./backend_profile.ts";
import type { CachedListingRef, SectionRequest } from "./listing_cache.ts";
import { COPY_LIFE_MS, MAX_PRELOADED, StoredEntries } from "./stored_entries.ts";
import {
  type BackendProfile,
  type CatalogIndex,
  type CopyRef,
  EVERYONE,
  StoredIndexes,
} from "./stored_indexes.ts";

/** What has not changed is written again only at this age, so that it does not expire in use. */
const RENEW_MS = COPY_LIFE_MS / 2;
/** For one owner at one backend. A client has up to five sections. */
const MAX_COPIES = 60;
const MAX_PRELOADED_PARTS = 4;

/** How current an index must be. */
type Currency = "recent" | "latest";

/** Where a request's copy is filed. */
interface Place {
  readonly owner: string;
  readonly key: string;
}

function sharedPlace({ section, caller }: SectionRequest): Place {
  return { owner: EVERYONE, key: sha256(`${section} ${caller.capabilitiesKey}`) };
}

/** It leaves out the client's session, so that a new session finds the copy of the last. */
function ownPlace(request: SectionRequest): Place {
  const { backend, section, caller, connection = "" } = request;
  if (backend.config.sharedCatalog) return sharedPlace(request);
  return { owner: caller.principal.id, key: sha256(`${section} ${connection} ${caller.key}`) };
}

/** Each backend's era and its callers' last catalogs, in KV for every instance. */
export class StoredCatalogs {
  readonly #indexes: StoredIndexes;
  readonly #entries: StoredEntries;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly bindingOf: BindingOf;

  constructor(
    store: Store,
    { clock, log, bindingOf }: { clock: Clock; log: Log; bindingOf: BindingOf },
  ) {
    this.#indexes = new StoredIndexes(store, clock);
    this.#entries = new StoredEntries(store, clock);
    this.#clock = clock;
    this.#log = log;
    this.bindingOf = bindingOf;
  }

  /** Reads what a first call is likely to need, before it is known who calls. Never fails. */
  async preload(backends: readonly Backend[]): Promise<void> {
    const indexes = await this.#indexes.latest(EVERYONE).catch(() => undefined);
    const digests = backends.flatMap(({ name }) => indexes?.get(name)?.profile?.toolsDigest ?? []);
    await Promise.all(digests.slice(0, MAX_PRELOADED).map((one) => this.#entries.preload(one)));
  }

  /** Begins to read which copies a principal has, unless that is known. */
  preloadFor(id: string): void {
    // Whoever needs the index reads it again, and reports the failure.
    if (!this.#indexes.isKnown(id)) this.#indexes.latest(id).catch(() => {});
  }

  /** Saves the backend's probe if this instance has yet to make one. */
  async restoreEra(backend: Backend): Promise<void> {
    const { eraProbe } = backend;
    if (eraProbe === undefined || eraProbe.found() !== undefined) return;
    const profile = await this.profileOf(backend);
    // An era is not renewed without a probe, or a backend's upgrade would never be noticed.
    if (profile?.era && !this.#isDue(profile.learnedAt)) eraProbe.assume(profile.era);
  }

  async profileOf(backend: Backend): Promise<BackendProfile | undefined> {
    return (await this.#indexOf(backend, EVERYONE, "recent"))?.profile ??
      (await this.#indexOf(backend, EVERYONE, "latest"))?.profile;
  }

  async find(
    request: SectionRequest,
    currency: Currency,
  ): Promise<CopyRef & { isShared: boolean } | undefined> {
    const { backend } = request;
    const places = [
      ownPlace(request),
      ...isPerPerson(backend.config.auth) ? [] : [sharedPlace(request)],
    ];
    const copies = await Promise.all(places.map(async ({ owner, key }) => {
      const index = await this.#indexOf(backend, owner, currency);
      const copy = index?.copies.find((one) => one.key === key && this.#isLive(one));
      return copy && { ...copy, isShared: owner === EVERYONE };
    }));
    return copies.find((copy) => copy !== undefined);
  }

  /** If the entries are gone, the copy is forgotten, so that the next fetch stores them again. */
  async entriesOf(request: SectionRequest, digest: string): Promise<unknown[] | undefined> {
    const entries = await this.#entries.read(digest);
    if (entries !== undefined) return entries;
    await Promise.all([this.forget(request), this.#remove(request.backend, sharedPlace(request))]);
  }

  forget(request: SectionRequest): Promise<void> {
    return this.#remove(request.backend, ownPlace(request));
  }

  /** Stores a list that was just fetched. `binding` is the backend's from before the fetch. */
  async save(
    request: SectionRequest,
    { meta, listing }: CachedListingRef,
    { entries, binding }: { entries: readonly unknown[]; binding: string },
  ): Promise<void> {
    const { backend, section } = request;
    const { digest, receivedAt, isShared } = meta;
    const places = [ownPlace(request), sharedPlace(request)];
    const [{ owner, key }, former] = isShared ? places.reverse() : places;
    if (former.owner !== owner) await this.#remove(backend, former);
    const withCopy = (index: CatalogIndex): CatalogIndex | undefined => {
      const old = index.copies.find((one) => one.key === key);
      if (old && old.receivedAt > receivedAt) return undefined;
      if (old?.digest === digest && !this.#isDue(old.receivedAt)) return undefined;
      const others = index.copies.filter((one) => one !== old && this.#isLive(one));
      const copies = [{ key, digest, receivedAt }, ...others].slice(0, MAX_COPIES);
      return { ...index, copies };
    };
    const known = (await this.#indexes.recent(owner)).get(backend.name);
    let toolsDigest: string | undefined;
    if (known?.binding !== binding || withCopy(known)) {
      const parts = await this.#entries.write(backend.name, digest, entries);
      if (parts === undefined) {
        this.#log.report(
          `Backend "${backend.name}": its lists are too large or change too often to store more ` +
            "of them today, so new instances wait for them",
        );
        return await this.#remove(backend, { owner, key });
      }
      await this.#indexes.update({ owner, backend: backend.name, binding }, withCopy);
      if (section === "tools" && parts <= MAX_PRELOADED_PARTS) toolsDigest = digest;
    }
    const capabilities = listing.description?.capabilities;
    await this.#saveProfile(backend, binding, { capabilities, toolsDigest });
  }

  #saveProfile(
    backend: Backend,
    binding: string,
    seen: { capabilities?: JsonObject; toolsDigest?: string },
  ): Promise<void> {
    return this.#indexes.update({ owner: EVERYONE, backend: backend.name, binding }, (index) => {
      const old = index.profile;
      const kept = old && !this.#isDue(old.learnedAt) ? old : undefined;
      const profile = {
        era: backend.eraProbe?.found() ?? kept?.era,
        // Callers may be told of different ones. Adding them up keeps the record from alternating.
        capabilities: seen.capabilities
          ? featureFlags(seen.capabilities, kept?.capabilities)
          : old?.capabilities,
        toolsDigest: seen.toolsDigest ?? old?.toolsDigest,
        learnedAt: kept?.learnedAt ?? this.#clock.now(),
      };
      return JSON.stringify(profile) === JSON.stringify(old) ? undefined : { ...index, profile };
    });
  }

  async #remove(backend: Backend, { owner, key }: Place): Promise<void> {
    const binding = await this.bindingOf(backend);
    await this.#indexes.update({ owner, backend: backend.name, binding }, (index) => {
      const copies = index.copies.filter((one) => one.key !== key);
      return copies.length < index.copies.length ? { ...index, copies } : undefined;
    });
  }

  async #indexOf(
    backend: Backend,
    owner: string,
    currency: Currency,
  ): Promise<CatalogIndex | undefined> {
    const [indexes, binding] = await Promise.all([
      this.#indexes[currency](owner),
      this.bindingOf(backend),
    ]);
    const index = indexes.get(backend.name);
    return index?.binding === binding ? index : undefined;
  }

  #isLive({ receivedAt }: CopyRef): boolean {
    return receivedAt + COPY_LIFE_MS > this.#clock.now();
  }

  #isDue(writtenAt: number): boolean {
    return writtenAt + RENEW_MS <= this.#clock.now();
  }
}
