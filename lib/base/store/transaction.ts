import type { Clock } from "../clock.ts";
import { LimitError } from "../errors.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { CHANGE_MARKS, MARK_LIFE_MS, markOf } from "./change_marks.ts";
import { type Database, MAX_CHECKS } from "./database.ts";
import type { KnownRecords } from "./known_records.ts";
import { encodeRecord } from "./record.ts";
import { changesRarely, type Entry, keyOf, type RecordId, type Table } from "./table.ts";

const MAX_RECORD_BYTES = 64 * 1024;

/** The `expireIn` with which KV deletes a record no sooner than it expires. */
export function expireInOf(expiresAt: number | undefined, now: number): number | undefined {
  return expiresAt === undefined ? undefined : Math.max(1, Math.ceil(expiresAt - now));
}

/** A value to store. Without `expiresAt` it is kept until it is deleted. */
export interface Stored<Value> {
  readonly value: Value;
  readonly expiresAt?: number;
}

/** Writes that happen together or not at all, and only if every checked entry is unchanged. */
export class Transaction {
  readonly #database: Database;
  readonly #keys: KeyRing;
  readonly #clock: Clock;
  readonly #checks: Deno.AtomicCheck[] = [];
  readonly #writes: ((atomic: Deno.AtomicOperation) => void)[] = [];
  readonly #tables: Table<unknown>[] = [];
  readonly #known: KnownRecords;
  readonly #toRemember: { key: Deno.KvKey; value: Uint8Array }[] = [];

  constructor(
    database: Database,
    { keys, clock, known }: { keys: KeyRing; clock: Clock; known: KnownRecords },
  ) {
    this.#known = known;
    this.#database = database;
    this.#keys = keys;
    this.#clock = clock;
  }

  check({ key, versionstamp }: Entry<unknown>): this {
    if (this.#checks.push({ key, versionstamp }) > MAX_CHECKS) {
      throw new RangeError(`A transaction may check at most ${MAX_CHECKS} records`);
    }
    return this;
  }

  /** @throws {LimitError} if the record is larger than KV allows. */
  put<Value>(table: Table<Value>, id: RecordId, { value, expiresAt }: Stored<Value>): this {
    return this.putJson(table, id, { json: JSON.stringify(value), expiresAt });
  }

  /** As `put`, under a random id that is new. No instance can have cached it, so it needs no mark. */
  add<Value>(table: Table<Value>, id: RecordId, stored: Stored<Value>): this {
    return this.put({ ...table, isWatched: false, changesRarely: false }, id, stored);
  }

  /** As `put`, for a caller that has the value's JSON already. */
  putJson(
    table: Table<unknown>,
    id: RecordId,
    { json, expiresAt }: { json: string; expiresAt?: number },
  ): this {
    const key = keyOf(table, id);
    const bytes = encodeRecord(this.#keys, key, { version: table.version, expiresAt, json });
    if (bytes.length > MAX_RECORD_BYTES) {
      throw new LimitError(`A record of "${table.name}" is larger than ${MAX_RECORD_BYTES} bytes`);
    }
    const expireIn = expireInOf(expiresAt, this.#clock.now());
    this.#writes.push((atomic) => atomic.set(key, bytes, { expireIn }));
    this.#tables.push(table);
    if (changesRarely(table)) this.#toRemember.push({ key, value: bytes });
    return table.isWatched ? this.#mark(key) : this;
  }

  delete(table: Table<unknown>, id: RecordId): this {
    const key = keyOf(table, id);
    this.#writes.push((atomic) => atomic.delete(key));
    this.#tables.push(table);
    return table.isWatched ? this.#mark(key) : this;
  }

  /** Gives `false` if a checked entry had changed, in which case nothing was written. */
  async commit(): Promise<boolean> {
    return await this.commitVersion() !== undefined;
  }

  /** As `commit`, but gives the version of what it wrote, which a later transaction can check. */
  async commitVersion(): Promise<string | undefined> {
    const isUnchecked = this.#checks.length === 0;
    const versionstamp = await this.#database.commit({
      checks: this.#checks,
      write: (atomic) => this.#writes.forEach((write) => write(atomic)),
      isRepeatable: this.#tables.every((table) =>
        isUnchecked ? table.hasOneWriter : table.hasIdempotentChanges
      ),
    });
    if (versionstamp === undefined) return undefined;
    for (const written of this.#toRemember) this.#known.note({ ...written, versionstamp });
    return versionstamp;
  }

  #mark(key: Deno.KvKey): this {
    const expiresAt = this.#clock.now() + MARK_LIFE_MS;
    return this.put(CHANGE_MARKS, [markOf(key)], { value: null, expiresAt });
  }
}
