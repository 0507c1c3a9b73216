import { BoundedCache } from "../bounded_cache.ts";
import { type Clock, DAY } from "../clock.ts";
import { type Database, MAX_CHECKS } from "./database.ts";

const CAPACITY_BYTES = 2 * 1024 * 1024;
/** Roughly what an entry takes besides its value. */
const ENTRY_BYTES = 300;

type StoredEntry = Deno.KvEntryMaybe<Uint8Array>;

/** A commit that is about to be sent. `passed` says whether all of its checks held. */
interface PendingCommit {
  readonly checks: Deno.AtomicCheck[];
  readonly passed: Promise<boolean>;
}

/**
 * The last version seen of records that rarely change. A commit that checks such a version tells as
 * much as a read would, so the read needs no round trip of its own and is not billed.
 */
export class KnownRecords {
  readonly #database: Database;
  readonly #entries: BoundedCache<StoredEntry>;
  #pending: PendingCommit | undefined;

  constructor(database: Database, clock: Clock) {
    this.#database = database;
    this.#entries = new BoundedCache(clock, CAPACITY_BYTES);
  }

  /** The record as it is now. */
  async get(key: Deno.KvKey): Promise<StoredEntry> {
    const commit = this.#pending;
    const known = commit && this.#entries.get(JSON.stringify(key));
    if (known && commit.checks.length < MAX_CHECKS) {
      commit.checks.push({ key, versionstamp: known.versionstamp });
      if (await commit.passed) return known;
    }
    const entry = await this.#database.get(key);
    this.note(entry);
    return entry;
  }

  note(entry: StoredEntry): void {
    const bytes = ENTRY_BYTES + (entry.value?.length ?? 0);
    this.#entries.set(JSON.stringify(entry.key), entry, DAY, bytes);
  }

  /** Adds a check to `commit` for each known record that `startReads` asks for before it returns. */
  checkIn(commit: PendingCommit, startReads: () => void): void {
    this.#pending = commit;
    try {
      startReads();
    } finally {
      this.#pending = undefined;
    }
  }
}
