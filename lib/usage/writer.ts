import { type Clock, DAY } from "../base/clock.ts";
import { randomId } from "../crypto/random.ts";
import { CONFLICT, type Entry, type Store, type Table } from "../store/mod.ts";
import { periodStart, RECEIPTS, SHARDS, SPANS, TALLIES } from "./records.ts";
import { addToStored, emptyTally, type Tally } from "./tally.ts";

/** A batch must not be tried for longer than this, since its receipt might be gone. */
export const MAX_BATCH_AGE_MS = DAY;
const RECEIPT_MS = 2 * MAX_BATCH_AGE_MS;

/** What one instance counted within one minute. */
export interface Batch {
  /** Higher than that of each earlier batch. */
  readonly number: number;
  readonly minute: number;
  readonly tally: Tally;
}

function anyShard(): number {
  return Math.floor(Math.random() * SHARDS);
}

/**
 * Adds batches to the records of their minute, hour and day. A receipt goes in the same commit, so a
 * batch counts once however often it is tried.
 */
export class UsageWriter {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #id = randomId();
  #shard = anyShard();
  /** What the last commit wrote. While no other instance uses the shard, a write needs no read. */
  #written = new Map<string, Entry<unknown>>();

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** If this throws, the same batch must be the next one given. */
  add(batch: Batch): Promise<void> {
    return this.#store.contend(`usage ${this.#id}`, () => this.#tryAdding(batch));
  }

  async #tryAdding({ number, minute, tally }: Batch): Promise<void | typeof CONFLICT> {
    const known = this.#written;
    this.#written = new Map();
    const read = async <Value>(table: Table<Value>, id: (string | number)[]) =>
      known.get([table.name, ...id].join()) as Entry<Value> | undefined ??
        await this.#store.read(table, id);

    const periods = Object.values(SPANS).map(({ periodMs, periods }) => {
      const start = periodStart(minute, periodMs);
      return { id: [periodMs, start, this.#shard], expiresAt: start + (periods + 1) * periodMs };
    });
    const [receipt, ...stored] = await Promise.all([
      read(RECEIPTS, [this.#id]),
      ...periods.map(({ id }) => read(TALLIES, id)),
    ]);
    if ((receipt.value ?? 0) >= number) return;

    const transaction = this.#store.transaction().check(receipt)
      .put(RECEIPTS, this.#id, { value: number, expiresAt: this.#clock.now() + RECEIPT_MS });
    const sums = periods.map(({ id, expiresAt }, index) => {
      const value = addToStored(stored[index].value ?? emptyTally(), tally);
      transaction.check(stored[index]).put(TALLIES, id, { value, expiresAt });
      return { ...stored[index], value };
    });
    const versionstamp = await transaction.commitVersion();
    if (versionstamp === undefined) {
      this.#shard = anyShard();
      return CONFLICT;
    }
    for (const entry of [{ ...receipt, value: number }, ...sums]) {
      this.#written.set(entry.key.join(), { ...entry, versionstamp });
    }
  }
}
