import type { Clock } from "../clock.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import type { Database } from "./database.ts";
import { decodeEntry } from "./decode_entry.ts";
import type { KnownRecords } from "./known_records.ts";
import { holdsReceipt } from "./receipt.ts";
import { encodeRecord } from "./record.ts";
import type { Entry, Table } from "./table.ts";
import { expireInOf, type Stored } from "./transaction.ts";

export interface ReplaceOptions<Value> {
  /** Gives what to store, or `undefined` to write nothing. */
  readonly next: (current: Entry<Value>) => Stored<Value> | undefined;
  /**
   * Each rarely changing record that this asks for, before it returns, is checked by the same commit
   * instead of being read. If any has changed, nothing is written and they are read after all.
   */
  readonly startReads: () => void;
  /** Also reads the record during the commit. If it has changed, a second commit replaces that. */
  readonly mayBeOutdated?: boolean;
}

export interface Replacement<Value> {
  readonly isWritten: boolean;
  /** The record as it was last written or read. */
  readonly entry: Entry<Value>;
}

interface ReplaceParts {
  readonly database: Database;
  readonly known: KnownRecords;
  readonly keys: KeyRing;
  readonly clock: Clock;
}

/** The work of `Store.replace`. */
export async function replace<Value>(
  table: Table<Value>,
  before: Entry<Value>,
  { next, startReads, mayBeOutdated = false }: ReplaceOptions<Value>,
  { database, known, keys, clock }: ReplaceParts,
): Promise<Replacement<Value>> {
  const { key } = before;
  const checks = [{ key, versionstamp: before.versionstamp }];
  const { promise: passed, resolve, reject } = Promise.withResolvers<boolean>();
  passed.catch(() => {});
  known.checkIn({ checks, passed }, startReads);
  let meanwhile = mayBeOutdated ? database.get(key).catch(() => undefined) : undefined;
  try {
    for (let entry = before;; meanwhile = undefined) {
      const stored = next(entry);
      if (stored === undefined) return { isWritten: false, entry };
      const { value, expiresAt } = stored;
      const json = JSON.stringify(value);
      const bytes = encodeRecord(keys, key, { version: table.version, expiresAt, json });
      const expireIn = expireInOf(expiresAt, clock.now());
      const versionstamp = await database.commitWithoutReceipt({
        checks: checks.with(0, { key, versionstamp: entry.versionstamp }),
        write: (atomic) => atomic.set(key, bytes, { expireIn }),
      });
      if (versionstamp) {
        resolve(true);
        return { isWritten: true, entry: { key, versionstamp, value, expiresAt } };
      }
      const early = await meanwhile;
      const wasOutdated = early !== undefined && early.versionstamp !== entry.versionstamp;
      if (!wasOutdated) resolve(false);
      const found = wasOutdated ? early : await database.get(key);
      entry = decodeEntry(table, found, keys, clock.now());
      // No other write has these bytes, so the record is its own receipt until it is replaced.
      const isWritten = holdsReceipt(found, bytes);
      if (isWritten || !wasOutdated) return { isWritten, entry };
    }
  } catch (error) {
    reject(error);
    throw error;
  } finally {
    resolve(false);
  }
}
