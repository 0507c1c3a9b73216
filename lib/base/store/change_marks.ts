import { type Clock, MINUTE, SECOND } from "../clock.ts";
import { MAX_UNREAD_MS } from "../recent_reads.ts";
import type { Database } from "./database.ts";
import type { Table } from "./table.ts";

/**
 * Each change to a record of a watched table rewrites one of these, in the same commit. Only their
 * versionstamps matter.
 */
export const CHANGE_MARKS: Table<null> = { name: "change_mark", version: 1 };
/**
 * Far longer than the time between two compared snapshots, so no mark appears and expires unseen.
 */
export const MARK_LIFE_MS = MAX_UNREAD_MS + 8 * MINUTE;
/** Part of the stored format: instances of two releases must agree on a record's mark. */
const MARKS = 256;

const SNAPSHOT_EVERY_MS = SECOND;
/** A snapshot is taken only if it can save at least this many reads. */
const MIN_DEMAND = 16;

/** The number of a record's mark. FNV-1a: it only has to spread keys evenly. */
export function markOf(key: Deno.KvKey): number {
  const text = key.join(" ");
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 16) % MARKS;
}

interface Snapshot {
  /** When the read began. */
  readonly at: number;
  readonly versionstamps: ReadonlyMap<unknown, string>;
}

/** Tells with one read a second which of thousands of cached records cannot have changed. */
export class ChangeMarks {
  readonly #database: Database;
  readonly #clock: Clock;
  #latest: Snapshot | undefined;
  #demand = { since: -Infinity, count: 0 };

  constructor(database: Database, clock: Clock) {
    this.#database = database;
    this.#clock = clock;
  }

  /**
   * To be called before records are read. The result gives the latest time at which the records with
   * these keys are known to have been as they were read, or 0.
   */
  watch(): (keys: readonly Deno.KvKey[]) => number {
    const before = this.#latest;
    this.#noteDemand();
    return (keys) => {
      this.#noteDemand();
      const after = this.#latest;
      if (!before || !after || after.at - before.at > MAX_UNREAD_MS) return 0;
      const isUnchanged = keys.map(markOf)
        .every((mark) => before.versionstamps.get(mark) === after.versionstamps.get(mark));
      return isUnchanged ? after.at : 0;
    };
  }

  #noteDemand(): void {
    const now = this.#clock.now();
    const elapsed = now - this.#demand.since;
    // The clock was set back, so the last snapshot would pass for newer than it is.
    if (elapsed < 0) this.#latest = undefined;
    if (elapsed < 0 || elapsed >= SNAPSHOT_EVERY_MS) this.#demand = { since: now, count: 0 };
    // If the snapshot fails, each record is read again by itself, and that read reports the outage.
    if (++this.#demand.count === MIN_DEMAND) this.#takeSnapshot(now).catch(() => {});
  }

  async #takeSnapshot(at: number): Promise<void> {
    const marks = await this.#database.list({ prefix: [CHANGE_MARKS.name] }, {
      batchSize: MARKS + 1,
    });
    if (this.#latest && this.#latest.at > at) return;
    const versionstamps = new Map(marks.map(({ key, versionstamp }) => [key[1], versionstamp]));
    this.#latest = { at, versionstamps };
  }
}
