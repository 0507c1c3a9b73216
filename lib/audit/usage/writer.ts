import { DAY } from "../../base/clock.ts";
import { CommitInDoubtError, CONFLICT, type Entry, type Store } from "../../base/store/mod.ts";
import { periodStart, SHARDS, USAGE_RANGES, USAGE_TOTALS } from "./records.ts";
import { addToStored, emptyTotals, sumOf, type UsageTotals } from "./totals.ts";

/** A batch must not be tried for longer than this, since its commit's receipt might be gone. */
export const MAX_BATCH_AGE_MS = DAY;

/** With their hour and day and a receipt, this many fit the checks of one commit. */
export const MAX_BATCH_MINUTES = 7;

/** What one instance counted in some minutes of one hour. */
export interface Batch {
  /** Higher than that of each earlier batch. */
  readonly number: number;
  readonly minutes: readonly { readonly minute: number; readonly totals: UsageTotals }[];
}

function anyShard(): number {
  return Math.floor(Math.random() * SHARDS);
}

/** A guess, which the commit checks. */
function absent(id: readonly number[]): Entry<UsageTotals> {
  const key = [USAGE_TOTALS.name, ...id];
  return { key, versionstamp: null, value: undefined, expiresAt: undefined };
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

  async #tryAdding({ minutes }: Batch): Promise<void | typeof CONFLICT> {
    const known = this.#written;
    this.#written = new Map();
    const periods = Object.values(USAGE_RANGES).flatMap(({ periodMs, periods }) =>
      [...Map.groupBy(minutes, ({ minute }) => periodStart(minute, periodMs))]
        .map(([start, group]) => ({
          id: [periodMs, start, this.#shard],
          expiresAt: start + (periods + 1) * periodMs,
          parts: group.map(({ totals }) => totals),
        }))
    );
    const stored = await Promise.all(
      periods.map(({ id }) =>
        known.get(id.join()) ?? (known.size > 0 ? absent(id) : this.#store.read(USAGE_TOTALS, id))
      ),
    );
    const transaction = this.#store.transaction();
    const sums = periods.map(({ id, expiresAt, parts }, index) => {
      const value = addToStored(stored[index].value ?? emptyTotals(), sumOf(parts));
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
