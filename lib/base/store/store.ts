import { type Clock, SECOND } from "../clock.ts";
import { UnavailableError } from "../errors.ts";
import type { FreshnessCheck } from "../recent_reads.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { backOff } from "./attempt.ts";
import { type Backup, backUp, type BackupHooks } from "./backup.ts";
import { ChangeMarks } from "./change_marks.ts";
import { Database } from "./database.ts";
import { decodeEntry } from "./decode_entry.ts";
import { KeyQueue } from "./key_queue.ts";
import { KnownRecords } from "./known_records.ts";
import { replace, type Replacement, type ReplaceOptions } from "./replace.ts";
import { reseal, type ResealHooks, type Resealing } from "./reseal.ts";
import { type Restoration, restore, type RestoreOptions } from "./restore.ts";
import {
  changesRarely,
  type Entry,
  keyOf,
  type RecordId,
  type Row,
  type Table,
  type WatchedTable,
} from "./table.ts";
import { type Stored, Transaction } from "./transaction.ts";

/** What a round of {@link Store.contend} returns when its transaction lost a race. */
export const CONFLICT: unique symbol = Symbol("conflict");

const CONTENTION_MS = 10 * SECOND;
const PAGE_SIZE = 200;

export interface ScanOptions {
  /** Only records whose id begins with these parts. */
  readonly prefix?: readonly (string | number)[];
  /** Start past this id, in the direction of the scan. */
  readonly after?: readonly (string | number)[];
  /** Stop before this id. Only for a forward scan. */
  readonly before?: readonly (string | number)[];
  readonly reverse?: boolean;
  readonly limit?: number;
}

/**
 * Typed, sealed, expiring records in Deno KV. Every method throws {@link UnavailableError} when KV
 * fails or stalls; a write that did so may still have gone through, but not after a later write of
 * this instance.
 */
export class Store {
  readonly #kv: Deno.Kv;
  readonly #database: Database;
  readonly #keys: KeyRing;
  readonly #clock: Clock;
  readonly #marks: ChangeMarks;
  readonly #known: KnownRecords;
  readonly #queue = new KeyQueue();

  /** To be called after a write that may end the access of a principal or a tenant, with its id. */
  readonly announceAccessChange: (id: string) => void;

  constructor(
    kv: Deno.Kv,
    { keys, clock, onAccessChange = () => {} }: {
      keys: KeyRing;
      clock: Clock;
      onAccessChange?: (id: string) => void;
    },
  ) {
    this.announceAccessChange = onAccessChange;
    this.#kv = kv;
    this.#database = new Database(kv, keys);
    this.#keys = keys;
    this.#clock = clock;
    this.#known = new KnownRecords(this.#database, clock);
    this.#marks = new ChangeMarks(this.#database, clock);
  }

  async get<Value>(table: Table<Value>, id: RecordId): Promise<Value | undefined> {
    return (await this.read(table, id)).value;
  }

  /** Reads a record together with the version that a transaction can check. */
  async read<Value>(table: Table<Value>, id: RecordId): Promise<Entry<Value>> {
    const source = changesRarely(table) ? this.#known : this.#database;
    return decodeEntry(table, await source.get(keyOf(table, id)), this.#keys, this.#clock.now());
  }

  /** Replaces a small record in one round trip, if it is still as `before`. */
  replace<Value>(
    table: Table<Value>,
    before: Entry<Value>,
    options: ReplaceOptions<Value>,
  ): Promise<Replacement<Value>> {
    const parts = {
      database: this.#database,
      known: this.#known,
      keys: this.#keys,
      clock: this.#clock,
    };
    return replace(table, before, options, parts);
  }

  /** As `Database.watch`. */
  watch(
    table: Table<unknown>,
    id: RecordId,
    { onChange, signal }: { onChange: () => void; signal: AbortSignal },
  ): Promise<void> {
    return this.#database.watch(keyOf(table, id), onChange, signal);
  }

  /**
   * For `RecentReads`: checks that the records behind a value have not changed since its lookup.
   */
  freshnessCheck<Value>(
    recordsBehind: (value: Value) => [WatchedTable, RecordId][],
  ): () => FreshnessCheck<Value> {
    return () => {
      const unchangedAt = this.#marks.watch();
      return (value) => unchangedAt(recordsBehind(value).map(([table, id]) => keyOf(table, id)));
    };
  }

  /** Whether anything is stored there, even if it has expired or cannot be opened. */
  async has(table: Table<unknown>, id: RecordId): Promise<boolean> {
    return (await this.#database.get(keyOf(table, id))).versionstamp !== null;
  }

  async put<Value>(table: Table<Value>, id: RecordId, stored: Stored<Value>): Promise<void> {
    await this.transaction().put(table, id, stored).commit();
  }

  async delete(table: Table<unknown>, id: RecordId): Promise<void> {
    await this.transaction().delete(table, id).commit();
  }

  transaction(): Transaction {
    return new Transaction(this.#database, {
      keys: this.#keys,
      clock: this.#clock,
      known: this.#known,
    });
  }

  /**
   * Repeats a read-then-commit `round` until it returns something other than {@link CONFLICT}.
   * Rounds under the same `lock` take turns within this instance.
   */
  contend<Result>(lock: string, round: () => Promise<Result | typeof CONFLICT>): Promise<Result> {
    const deadline = performance.now() + CONTENTION_MS;
    return this.#queue.run(lock, async () => {
      for (let count = 1; performance.now() < deadline; count++) {
        const result = await round();
        if (result !== CONFLICT) return result;
        await backOff(count);
      }
      throw new UnavailableError("The database is too busy");
    });
  }

  /**
   * Changes one record atomically, and gives its value afterwards. `change` may run more than once.
   * It returns what to store, `null` to delete the record, or `undefined` to leave it as it is.
   */
  update<Value>(
    table: Table<Value>,
    id: RecordId,
    change: (current: Entry<Value>) => Stored<Value> | null | undefined,
  ): Promise<Value | undefined> {
    return this.contend(JSON.stringify(keyOf(table, id)), async () => {
      const entry = await this.read(table, id);
      const next = change(entry);
      if (next === undefined) return entry.value;
      const transaction = this.transaction().check(entry);
      if (next === null) transaction.delete(table, id);
      else transaction.put(table, id, next);
      return await transaction.commit() ? next?.value : CONFLICT;
    });
  }

  /** Stores a record unless one exists. Of any number of racing claims, exactly one gets `true`. */
  async claim<Value>(table: Table<Value>, id: RecordId, stored: Stored<Value>): Promise<boolean> {
    let claimed = false;
    await this.update(table, id, ({ value }) => {
      claimed = value === undefined;
      return claimed ? stored : undefined;
    });
    return claimed;
  }

  /** The live records of a table in key order, read a page at a time. */
  async *scan<Value>(table: Table<Value>, options: ScanOptions = {}): AsyncGenerator<Row<Value>> {
    const { reverse = false } = options;
    const prefix = keyOf(table, options.prefix ?? []);
    let wanted = options.limit ?? Infinity;
    let last = options.after && keyOf(table, options.after);
    // A second page means many records or many expired ones, so only the first is cut to fit.
    for (let limit = Math.min(wanted, PAGE_SIZE); wanted > 0; limit = PAGE_SIZE) {
      // `start` is inclusive, and the empty byte string is the lowest key part that can follow.
      const range = last && (reverse ? { end: last } : { start: [...last, new Uint8Array()] });
      const selector = options.before
        ? { start: prefix, ...range, end: keyOf(table, options.before) }
        : { prefix, ...range };
      const page = await this.#database.list(selector, { limit, reverse });
      for (const stored of page) {
        const { value, ...entry } = decodeEntry(table, stored, this.#keys, this.#clock.now());
        if (value === undefined) continue;
        yield { ...entry, value, id: stored.key.slice(1) as (string | number)[] };
        if (--wanted === 0) return;
      }
      if (page.length < limit) return;
      last = page[page.length - 1].key;
    }
  }

  /** Seals every live record of every table under the first key, unless it already is. */
  reseal(hooks: ResealHooks): Promise<Resealing> {
    return reseal(this.#kv, {
      database: this.#database,
      keys: this.#keys,
      clock: this.#clock,
      ...hooks,
    });
  }

  /** Writes every live record as it is stored, without opening it. */
  backUp(hooks: BackupHooks): Promise<Backup> {
    return backUp(this.#kv, { clock: this.#clock, ...hooks });
  }

  /** Verifies a backup, then writes its records. @throws {BackupError} if it is refused. */
  restore(options: RestoreOptions): Promise<Restoration> {
    return restore(this.#kv, {
      database: this.#database,
      keys: this.#keys,
      clock: this.#clock,
      ...options,
    });
  }

  /** Whether KV answers. */
  isReachable(): Promise<boolean> {
    return this.#database.get(["health"]).then(() => true, () => false);
  }
}
