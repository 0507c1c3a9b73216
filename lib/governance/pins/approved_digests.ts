import type { Clock } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { Store } from "../../base/store/mod.ts";
import type { DefinitionVersion } from "./definitions.ts";
import { ENTRIES, HEADS, type PinHead } from "./records.ts";
import { deleteText, readJson, writeText } from "./texts.ts";

const MAX_BACKENDS = 10_000;

/** A backend's approved fingerprints at one version. It never changes. */
export interface ApprovedDigests {
  readonly version: number;
  readonly approved: ReadonlySet<string>;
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
    const sorted = given.toSorted((a, b) => a.fingerprint < b.fingerprint ? -1 : 1);
    const write = (purpose: string, value: unknown) =>
      writeText(store, backend, { purpose, text: JSON.stringify(value) });
    const [fingerprints, forms] = await Promise.all([
      write("first fingerprints", sorted.map(({ fingerprint }) => fingerprint)),
      write("first forms", sorted),
    ]);
    const pinnedAt = this.#clock.now();
    const value = { version: 1, pinnedAt, fingerprints, forms, waitingForms: 0, waitingLength: 0 };
    const hasWon = await store.claim(HEADS, backend, { value });
    this.#recent.forget(backend);
    const winner = hasWon ? value : await store.get(HEADS, backend);
    if (winner && winner.forms.digest !== forms.digest) {
      await Promise.all([fingerprints, forms].map((ref) => deleteText(store, backend, ref)));
    }
    return hasWon;
  }

  async #read(backend: string): Promise<ApprovedDigests | undefined> {
    const head = await this.#store.get(HEADS, backend);
    if (head === undefined) return undefined;
    const loaded = this.#loaded.get(backend);
    if (loaded?.version === head.version) return loaded;
    return await this.#loads.run(`${backend} ${head.version}`, () => this.#load(backend, head));
  }

  async #load(backend: string, { version, fingerprints }: PinHead): Promise<ApprovedDigests> {
    const [first, entries] = await Promise.all([
      readJson<string[]>(this.#store, backend, fingerprints),
      Array.fromAsync(this.#store.scan(ENTRIES, { prefix: [backend] })),
    ]);
    const approved = new Set(first);
    for (const { value } of entries) {
      if (value.withdrawn) approved.delete(value.withdrawn);
      for (const { fingerprint } of value.approved) approved.add(fingerprint);
    }
    const digests = { version, approved };
    this.#loaded.set(backend, digests);
    return digests;
  }
}
