import { BoundedCache } from "../bounded_cache.ts";
import { type Clock, DAY, MINUTE } from "../clock.ts";
import { sha256 } from "../crypto/hash.ts";
import { CONFLICT, type Entry, type Store, type Table } from "./mod.ts";
import { keyOf } from "./table.ts";

/** How many of a minute's permits all instances together have leased. */
const WINDOWS: Table<number> = { name: "rate", version: 1 };

/** No block is more than this share of what is left, so little is stranded on idle instances. */
const MAX_SHARE = 1 / 32;
/**
 * With a high limit, a first block this small strands few permits and is enough for most tenants.
 */
const FIRST_BLOCK = { share: 1 / 1024, most: 128 };

export interface RateDecision {
  readonly allowed: boolean;
  readonly limit: number;
  readonly remaining: number;
  /** When the window ends, in milliseconds since the epoch. */
  readonly resetAt: number;
}

interface Lease {
  readonly id: readonly [string, number];
  readonly resetAt: number;
  /** Permits that this instance holds and has not used. */
  held: number;
  /** The window's record as it was last seen. It is taken to be absent until it is read. */
  window: Entry<number>;
  /** A read of the window that the next lease can use. */
  reading?: Promise<Entry<number>>;
  /** The window's total when a lease was last tried. */
  leased: number;
  /** Set once a lease without a receipt has failed. Later ones retry with a backoff. */
  hasConflicted?: boolean;
  lastBlock: number;
  waiting: number;
  renewal?: Promise<void>;
}

/**
 * Fixed windows on the clock's minute. An instance leases permits from the window's record in blocks
 * and spends them from memory, so the limit holds across instances and most requests skip KV.
 */
export class RateWindows {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #leases: BoundedCache<Lease>;
  /** The subjects, by their hash, for which another instance has lately leased too. */
  readonly #shared: BoundedCache<true>;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#leases = new BoundedCache(clock, 50_000);
    this.#shared = new BoundedCache(clock, 50_000);
  }

  /** Takes one of the `limit` permits that `subject` has this minute. */
  async take(subject: string, limit: number): Promise<RateDecision> {
    const lease = this.#leaseOf(subject);
    lease.waiting++;
    try {
      while (lease.held === 0 && lease.leased < limit) await this.#renew(lease, limit);
    } finally {
      lease.waiting--;
    }
    const { resetAt } = lease;
    // The second test matters when the limit was lowered after a block was leased.
    if (lease.held === 0 || lease.leased - lease.held >= limit) {
      // The minute ended during the wait, and a refusal would name a reset in the past.
      if (resetAt <= this.#clock.now()) return this.take(subject, limit);
      return { allowed: false, limit, remaining: 0, resetAt };
    }
    lease.held--;
    if (lease.lastBlock >= 4 && lease.held <= lease.lastBlock / 2 && lease.leased < limit) {
      // Ahead of need. If it fails, the request that finds no permit tries again and reports it.
      this.#renew(lease, limit).catch(() => {});
    }
    return { allowed: true, limit, remaining: limit - lease.leased + lease.held, resetAt };
  }

  /** Starts the read that a lease begins with. Gives how many permits are leased, as far as known. */
  async readAhead(subject: string): Promise<number> {
    const lease = this.#leaseOf(subject);
    if (lease.held > 0 || lease.renewal || lease.leased > 0) return lease.leased;
    lease.reading ??= this.#store.read(WINDOWS, lease.id);
    try {
      return (await lease.reading).value ?? 0;
    } catch (error) {
      lease.reading = undefined;
      throw error;
    }
  }

  /**
   * Calls `startReads`. If the next `take` would have to wait for a lease, that lease is begun now,
   * and its commit checks those records (see `Store.replace`).
   */
  leaseAhead(subject: string, limit: number, startReads: () => void): void {
    const lease = this.#leaseOf(subject);
    if (lease.held > 0 || lease.renewal || blockOf(lease, limit) === 0) return startReads();
    const mayBeOutdated = this.#shared.get(lease.id[0]);
    const leasing = this.#leaseWithoutReceipt(lease, limit, { startReads, mayBeOutdated });
    // If it fails, the request that finds no permit tries again and reports it.
    this.#track(lease, leasing).catch(() => {});
  }

  #leaseOf(subject: string): Lease {
    let lease = this.#leases.get(subject);
    const now = this.#clock.now();
    // The cache reads the clock a moment later, so it may keep a lease past its minute.
    if (lease === undefined || lease.resetAt <= now) {
      const resetAt = (Math.floor(now / MINUTE) + 1) * MINUTE;
      const id = [sha256(subject), resetAt] as const;
      const key = keyOf(WINDOWS, id);
      const window = { key, versionstamp: null, value: undefined, expiresAt: undefined };
      lease = { id, resetAt, window, held: 0, leased: 0, lastBlock: 0, waiting: 0 };
      this.#leases.set(subject, lease, resetAt - now);
    }
    return lease;
  }

  #renew(lease: Lease, limit: number): Promise<void> {
    return lease.renewal ?? this.#track(lease, this.#leaseBlock(lease, limit));
  }

  #track(lease: Lease, renewal: Promise<void>): Promise<void> {
    return lease.renewal = renewal.finally(() => lease.renewal = undefined);
  }

  /** Fails if another instance leases between this one's last read of the window and its commit. */
  async #leaseWithoutReceipt(
    lease: Lease,
    limit: number,
    options: { startReads: () => void; mayBeOutdated?: boolean },
  ): Promise<void> {
    lease.reading = undefined;
    let block = 0;
    const { isWritten, entry } = await this.#store.replace(WINDOWS, lease.window, {
      ...options,
      next: (window) => {
        this.#noteWindow(lease, window);
        block = blockOf(lease, limit);
        return block === 0 ? undefined : withBlock(lease, block);
      },
    });
    if (isWritten) return noteLeased(lease, entry, block);
    lease.hasConflicted = true;
    this.#noteWindow(lease, entry);
    lease.reading = Promise.resolve(entry);
  }

  #noteWindow(lease: Lease, window: Entry<number>): void {
    if (window.versionstamp !== lease.window.versionstamp) this.#shared.set(lease.id[0], true, DAY);
    lease.window = window;
  }

  #leaseBlock(lease: Lease, limit: number): Promise<void> {
    return this.#store.contend(lease.id.join(), async () => {
      const wasReadAhead = lease.reading !== undefined && !lease.hasConflicted;
      const reading = lease.reading ?? this.#store.read(WINDOWS, lease.id);
      lease.reading = undefined;
      const window = await reading;
      this.#noteWindow(lease, window);
      const block = blockOf(lease, limit);
      if (block === 0) return noteLeased(lease, window, 0);
      // A single permit is not worth the write of a receipt. If this fails, `take` asks again.
      if (wasReadAhead && block === 1) {
        return await this.#leaseWithoutReceipt(lease, limit, { startReads: () => {} });
      }
      const stored = withBlock(lease, block);
      const versionstamp = await this.#store.transaction().check(window)
        .put(WINDOWS, lease.id, stored).commitVersion();
      if (versionstamp === undefined) return CONFLICT;
      noteLeased(lease, { key: window.key, versionstamp, ...stored }, block);
    });
  }
}

/** How many permits to lease next. */
function blockOf({ window, lastBlock, waiting }: Lease, limit: number): number {
  const left = Math.max(0, limit - (window.value ?? 0));
  const wanted = lastBlock * 2 || Math.min(limit * FIRST_BLOCK.share, FIRST_BLOCK.most);
  const speculative = Math.floor(Math.min(wanted, left * MAX_SHARE));
  // Permits for requests that are already waiting cannot be stranded.
  return Math.min(left, Math.max(1, waiting, speculative));
}

function withBlock(
  { window, resetAt }: Lease,
  block: number,
): { value: number; expiresAt: number } {
  return { value: (window.value ?? 0) + block, expiresAt: resetAt + MINUTE };
}

function noteLeased(lease: Lease, window: Entry<number>, block: number): void {
  lease.window = window;
  lease.leased = window.value ?? 0;
  lease.held += block;
  lease.lastBlock = block;
}
