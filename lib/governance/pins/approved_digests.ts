import type { Clock } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { CONFLICT, type Store } from "../../base/store/mod.ts";
import type { DefinitionVersion } from "./definitions.ts";
import { blankEntry, ENTRIES, entryId, HEADS, type LateList, type PinHead } from "./records.ts";
import { deleteText, readJson, writeText } from "./texts.ts";

const MAX_BACKENDS = 10_000;
/** A backend can make up URIs, so further pages count as new. */
const MAX_TRUSTED_PAGES = 500;

/** A backend's approved fingerprints at one version. It never changes. */
export interface ApprovedDigests {
  readonly version: number;
  readonly approved: ReadonlySet<string>;
  readonly lists: readonly LateList[];
  /** The URIs of the skills that are in the first catalog or have an approved definition. */
  readonly skills: ReadonlySet<string>;
  /** The URIs of the pages whose content has been trusted on first use. */
  readonly pages: ReadonlySet<string>;
}

export function mayTrustPage({ pages }: ApprovedDigests, uri: string): boolean {
  return !pages.has(uri) && pages.size < MAX_TRUSTED_PAGES;
}

/** What is approved of each backend, as this instance last read it. */
export class ApprovedDigestCache {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #recent: RecentReads<ApprovedDigests>;
  readonly #loaded = new Map<string, ApprovedDigests>();
  readonly #loads = new SingleFlight<ApprovedDigests>();

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#recent = new RecentReads(clock, MAX_BACKENDS);
  }

  /** At most five seconds old. `undefined` until a first catalog is pinned. */
  recent(backend: string): ApprovedDigests | Promise<ApprovedDigests | undefined> {
    return this.#recent.get(backend, () => this.#read(backend));
  }

  /** As KV has it now. From then on, `recent` gives nothing older. */
  async latest(backend: string): Promise<ApprovedDigests | undefined> {
    const [known, latest] = await Promise.all([this.recent(backend), this.#read(backend)]);
    if (known !== latest) this.#recent.forget(backend);
    return latest;
  }

  /**
   * Approves `given` unless a catalog is already pinned, and says whether it did. The deciding
   * write comes last, so a catalog is approved whole or not at all.
   */
  async pinFirst(backend: string, given: readonly DefinitionVersion[]): Promise<boolean> {
    const store = this.#store;
    const catalog = await this.#writeCatalog(backend, given);
    const { fingerprints, forms } = catalog;
    const value: PinHead = {
      ...catalog,
      version: 1,
      pinnedAt: this.#clock.now(),
      lists: ["skills"],
      waitingForms: 0,
      waitingLength: 0,
    };
    const hasWon = await store.claim(HEADS, backend, { value });
    this.#recent.forget(backend);
    const winner = hasWon ? value : await store.get(HEADS, backend);
    if (winner && winner.forms.digest !== forms.digest) {
      await Promise.all([fingerprints, forms].map((ref) => deleteText(store, backend, ref)));
    }
    return hasWon;
  }

  /** Adds a list to the first catalog unless that has it, and says whether it did. */
  pinList(backend: string, list: LateList, given: readonly DefinitionVersion[]): Promise<boolean> {
    const store = this.#store;
    return store.contend(`pin ${backend}`, async () => {
      const stored = await store.read(HEADS, backend);
      const head = stored.value;
      if (head === undefined || head.lists?.includes(list)) return false;
      // The earlier texts stay, because another instance may be reading them.
      const first = await readJson<DefinitionVersion[]>(store, backend, head.forms);
      const catalog = await this.#writeCatalog(backend, [...first, ...given]);
      const lists = [...head.lists ?? [], list];
      const value = { ...head, ...catalog, lists, version: head.version + 1 };
      return await store.transaction().check(stored).put(HEADS, backend, { value }).commit() ||
        CONFLICT;
    });
  }

  /** Approves a page's content if none was seen before, and says whether it did. */
  pinPage(backend: string, page: DefinitionVersion): Promise<boolean> {
    const store = this.#store;
    return store.contend(`pin ${backend}`, async () => {
      const stored = await store.read(HEADS, backend);
      const head = stored.value;
      if (!head || !mayTrustPage(await this.#at(backend, head), page.name)) return false;
      const id = entryId(backend, page);
      const entry = await store.get(ENTRIES, id) ?? blankEntry(page);
      const text = await writeText(store, backend, { purpose: page.kind, text: page.text });
      const first = { fingerprint: page.fingerprint, text, at: this.#clock.now() };
      const value = { ...entry, approved: [...entry.approved, first], wasRead: true };
      return await store.transaction().check(stored).put(ENTRIES, id, { value })
        .put(HEADS, backend, { value: { ...head, version: head.version + 1 } }).commit() ||
        CONFLICT;
    });
  }

  async #writeCatalog(
    backend: string,
    given: readonly DefinitionVersion[],
  ): Promise<Pick<PinHead, "fingerprints" | "forms" | "hasSkills">> {
    const sorted = given.toSorted((a, b) => a.fingerprint < b.fingerprint ? -1 : 1);
    const write = (purpose: string, value: unknown) =>
      writeText(this.#store, backend, { purpose, text: JSON.stringify(value) });
    const [fingerprints, forms] = await Promise.all([
      write("first fingerprints", sorted.map(({ fingerprint }) => fingerprint)),
      write("first forms", sorted),
    ]);
    return { fingerprints, forms, hasSkills: given.some(({ kind }) => kind === "skill") };
  }

  async #read(backend: string): Promise<ApprovedDigests | undefined> {
    const head = await this.#store.get(HEADS, backend);
    return head && await this.#at(backend, head);
  }

  async #at(backend: string, head: PinHead): Promise<ApprovedDigests> {
    const loaded = this.#loaded.get(backend);
    if (loaded?.version === head.version) return loaded;
    return await this.#loads.run(`${backend} ${head.version}`, () => this.#load(backend, head));
  }

  async #load(backend: string, head: PinHead): Promise<ApprovedDigests> {
    const { version, fingerprints, forms, hasSkills, lists = [] } = head;
    const [first, definitions, entries] = await Promise.all([
      readJson<string[]>(this.#store, backend, fingerprints),
      hasSkills ? readJson<DefinitionVersion[]>(this.#store, backend, forms) : [],
      Array.fromAsync(this.#store.scan(ENTRIES, { prefix: [backend] })),
    ]);
    const approved = new Set(first);
    const skills = new Set(definitions.flatMap(({ kind, name }) => kind === "skill" ? name : []));
    const pages = new Set<string>();
    for (const { value } of entries) {
      if (value.withdrawn) approved.delete(value.withdrawn);
      for (const { fingerprint } of value.approved) approved.add(fingerprint);
      if (value.kind === "skill" && value.approved.length > 0) skills.add(value.name);
      if (value.wasRead) pages.add(value.name);
    }
    const digests = { version, approved, lists, skills, pages };
    this.#loaded.set(backend, digests);
    return digests;
  }
}
