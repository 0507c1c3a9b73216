import { DAY } from "../../base/clock.ts";
import { CommitInDoubtError, CONFLICT, type Entry, type Store } from "../../base/store/mod.ts";
import { periodStart, SHARDS, USAGE_RANGES, USAGE_TOTALS } from "./records.ts";
import { addToStored, emptyTotals, type UsageTotals } from "./totals.ts";

/** A batch must not be tried for longer than this, since its commit's receipt might be gone. */
export const MAX_BATCH_AGE_MS = DAY;

/** What one instance counted within one minute. */
export interface Batch {
  /** Higher than that of each earlier batch. */
  readonly number: number;
  readonly minute: number;
  readonly totals: UsageTotals;
}

function anyShard(): number {
  return Math.floor(Math.random() * SHARDS);
}

/** Adds batches to the records of their minute, hour and day, exactly once despite retries. */
export class UsageWriter {
  readonly #store: Store;
  #shard = anyShard();
  /** What the last commit wrote. While no other instance uses the shard, a write needs no read. */
  #written = new Map<string, Entry<UsageTotals>>();
  #inDoubt: { number: number; commit: CommitInDoubtError } | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  /** If this throws, the same batch must be the next one given. */
  async add(batch: Batch): Promise<void> {
    const { number } = batch;
    if (this.#inDoubt?.number === number && await this.#inDoubt.commit.wasWritten()) return;
    try {
      await this.#store.contend("usage", () => this.#tryAdding(batch));
    } catch (error) {
      if (error instanceof CommitInDoubtError) this.#inDoubt = { number, commit: error };
      throw error;
    }
  }

  async #tryAdding({ minute, totals }: Batch): Promise<void | typeof CONFLICT> {
    const known = this.#written;
    this.#written = new Map();
    const periods = Object.values(USAGE_RANGES).map(({ periodMs, periods }) => {
      const start = periodStart(minute, periodMs);
      return { id: [periodMs, start, this.#shard], expiresAt: start + (periods + 1) * periodMs };
    });
    const stored = await Promise.all(
      periods.map(({ id }) => known.get(id.join()) ?? this.#store.read(USAGE_TOTALS, id)),
    );
    const transaction = this.#store.transaction();
    const sums = periods.map(({ id, expiresAt }, index) => {
      const value = addToStored(stored[index].value ?? emptyTotals(), totals);
      transaction.check(stored[index]).put(USAGE_TOTALS, id, { value, expiresAt });
      return { ...stored[index], value };
    });
    const versionstamp = await transaction.commitVersion();
    if (versionstamp === undefined) {
      this.#shard = anyShard();
      return CONFLICT;
    }
    for (const [index, { id }] of periods.entries()) {
      this.#written.set(id.join(), { ...sums[index], versionstamp });
    }
  }
}
