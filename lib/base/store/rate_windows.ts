import { BoundedCache } from "../bounded_cache.ts";
import { type Clock, MINUTE } from "../clock.ts";
import { sha256 } from "../crypto/hash.ts";
import type { Store, Table } from "./mod.ts";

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
  readonly subject: string;
  readonly resetAt: number;
  /** Permits that this instance holds and has not used. */
  held: number;
  /** The window's total when it was last read. */
  leased: number;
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

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#leases = new BoundedCache(clock, 50_000);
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

  #leaseOf(subject: string): Lease {
    let lease = this.#leases.get(subject);
    if (lease === undefined) {
      const now = this.#clock.now();
      const resetAt = (Math.floor(now / MINUTE) + 1) * MINUTE;
      lease = { subject, resetAt, held: 0, leased: 0, lastBlock: 0, waiting: 0 };
      this.#leases.set(subject, lease, resetAt - now);
    }
    return lease;
  }

  #renew(lease: Lease, limit: number): Promise<void> {
    return lease.renewal ??= this.#leaseBlock(lease, limit).finally(() => {
      lease.renewal = undefined;
    });
  }

  async #leaseBlock(lease: Lease, limit: number): Promise<void> {
    let block = 0;
    const id = [sha256(lease.subject), lease.resetAt];
    const leased = await this.#store.update(WINDOWS, id, ({ value = 0 }) => {
      const left = Math.max(0, limit - value);
      const wanted = lease.lastBlock * 2 || Math.min(limit * FIRST_BLOCK.share, FIRST_BLOCK.most);
      const speculative = Math.floor(Math.min(wanted, left * MAX_SHARE));
      // Permits for requests that are already waiting cannot be stranded.
      block = Math.min(left, Math.max(1, lease.waiting, speculative));
      return block === 0 ? undefined : { value: value + block, expiresAt: lease.resetAt + MINUTE };
    });
    lease.leased = leased ?? 0;
    lease.held += block;
    lease.lastBlock = block;
  }
}
