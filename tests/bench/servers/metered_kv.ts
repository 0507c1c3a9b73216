import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";

/** Hosted KV is billed in units of these sizes. */
const READ_UNIT = 4096;
const WRITE_UNIT = 1024;

export type Counts = KvMeter["counts"];

/** Near enough: the gateway stores byte arrays under keys of short strings and numbers. */
function sizeOf(key: Deno.KvKey, value?: unknown): number {
  return key.join("..").length + 2 + (value instanceof Uint8Array ? value.length : 0);
}

/** Counts, and can delay, what is asked of a database. */
export class KvMeter {
  /** A read is a `get` or a page of a list; a write is a commit. Each is one round trip. */
  readonly counts = {
    reads: 0,
    readBytes: 0,
    readUnits: 0,
    writes: 0,
    writeBytes: 0,
    writeUnits: 0,
    mutations: 0,
    delays: 0,
    delayedMs: 0,
  };
  delayMs = 0;
  /** If set, each operation waits for it. */
  gate: (() => Promise<unknown>) | undefined;
  #underWay = 0;

  /** The result has only the methods that are counted, so the use of any other fails loudly. */
  wrap(kv: Deno.Kv): Deno.Kv {
    const read = (work: () => Promise<Deno.KvEntryMaybe<unknown>[]>) => this.#read(work);
    return {
      get: async (key: Deno.KvKey, options?: object) =>
        (await read(async () => [await kv.get(key, options)]))[0],
      async *list(selector: Deno.KvListSelector, options?: object) {
        yield* await read(() => Array.fromAsync(kv.list(selector, options)));
      },
      atomic: () => this.#atomic(kv.atomic()),
    } as unknown as Deno.Kv;
  }

  /** Resolves once no operation is under way. */
  async idle(): Promise<void> {
    do await nextTurn(); while (this.#underWay > 0);
  }

  async #read(work: () => Promise<Deno.KvEntryMaybe<unknown>[]>) {
    const entries = await this.#roundTrip(work);
    const bytes = entries.reduce((sum, { key, value }) => sum + sizeOf(key, value), 0);
    this.counts.reads++;
    this.counts.readBytes += bytes;
    this.counts.readUnits += Math.max(1, Math.ceil(bytes / READ_UNIT));
    return entries;
  }

  #atomic(atomic: Deno.AtomicOperation) {
    const sizes: number[] = [];
    const metered = {
      check: (...checks: Deno.AtomicCheck[]) => (atomic.check(...checks), metered),
      set(key: Deno.KvKey, value: unknown, options?: object) {
        sizes.push(sizeOf(key, value));
        atomic.set(key, value, options);
        return metered;
      },
      delete(key: Deno.KvKey) {
        sizes.push(sizeOf(key));
        atomic.delete(key);
        return metered;
      },
      commit: () => {
        this.counts.writes++;
        for (const bytes of sizes) {
          this.counts.mutations++;
          this.counts.writeBytes += bytes;
          this.counts.writeUnits += Math.ceil(bytes / WRITE_UNIT);
        }
        return this.#roundTrip(() => atomic.commit());
      },
    };
    return metered;
  }

  async #roundTrip<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#underWay++;
    try {
      if (this.gate) await this.gate();
      if (this.delayMs > 0) {
        const began = performance.now();
        await sleep(this.delayMs);
        this.counts.delays++;
        this.counts.delayedMs += performance.now() - began;
      }
      return await work();
    } finally {
      this.#underWay--;
    }
  }
}
