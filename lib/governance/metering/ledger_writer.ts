import type { Audit } from "../../audit/audit.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import { LimitError, UnavailableError } from "../../base/errors.ts";
import { CONFLICT, type Entry, type Store, type Table } from "../../base/store/mod.ts";
import { applyChanges, EMPTY_LEDGER, type Ledger, type LedgerChange } from "./ledger.ts";

/** By tenant and month ("2026-01"). */
export const LEDGERS: Table<Ledger> = { name: "credits", version: 1 };

const KEEP_MS = 400 * DAY;
/** A posting that nobody waits for rides with the next one that somebody does, or goes after this. */
const LAZY_MS = SECOND / 4;
const RETRY_MS = 2 * SECOND;
const MAX_QUEUED = 2000;
const MAX_PER_WRITE = 200;

export interface WriterServices {
  readonly store: Store;
  readonly clock: Clock;
  readonly background: Background;
  readonly audit: Audit;
}

interface Queued {
  readonly posting: LedgerChange;
  /** Resolves with the balance if the posting was refused. */
  readonly waiter?: PromiseWithResolvers<number | undefined>;
}

/**
 * Writes one ledger for this instance. Postings that arrive during a write share the next, and the
 * version last written is kept, so without another instance's interference a write is one round trip.
 */
export class LedgerWriter {
  readonly #id: readonly string[];
  readonly #services: WriterServices;
  readonly #queue: Queued[] = [];
  #known: Entry<Ledger> | undefined;
  #isWriting = false;
  #isClosing = false;
  #cancelTimer: (() => void) | undefined;
  #cancelExpiry: (() => void) | undefined;

  constructor(id: readonly string[], services: WriterServices) {
    this.#id = id;
    this.#services = services;
  }

  get isIdle(): boolean {
    return !this.#isWriting && this.#queue.length === 0 && this.#cancelExpiry === undefined;
  }

  /** Writes a posting now. Gives the balance if it is a reservation that was refused. */
  write(posting: LedgerChange): Promise<number | undefined> {
    if (this.#queue.length >= MAX_QUEUED) {
      return Promise.reject(new UnavailableError("Too many calls are waiting for credits"));
    }
    const waiter = Promise.withResolvers<number | undefined>();
    this.#queue.push({ posting, waiter });
    this.flush();
    return waiter.promise;
  }

  /** Writes a posting soon, and tries again until KV takes it. */
  writeLater(posting: LedgerChange): void {
    if (this.#queue.length < 2 * MAX_QUEUED) this.#queue.push({ posting });
    if (this.#isClosing) this.flush();
    else this.#flushAfter(LAZY_MS);
  }

  flush(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    if (this.#isWriting || this.#queue.length === 0) return;
    this.#isWriting = true;
    this.#services.background.run("write credits", this.#writeQueue());
  }

  /** Makes one last attempt, with no retry. */
  close(): void {
    this.#isClosing = true;
    this.#cancelExpiry?.();
    this.flush();
  }

  #flushAfter(ms: number): void {
    if (this.#isClosing) return;
    this.#cancelTimer ??= this.#services.clock.after(ms, () => this.flush());
  }

  async #writeQueue(): Promise<void> {
    try {
      do {
        await this.#writeBatch(this.#queue.splice(0, MAX_PER_WRITE));
      } while (this.#isMoreDue());
    } catch (error) {
      this.#flushAfter(RETRY_MS);
      throw error;
    } finally {
      this.#isWriting = false;
      if (this.#queue.length > 0) this.#flushAfter(LAZY_MS);
    }
  }

  #isMoreDue(): boolean {
    return this.#queue.some(({ waiter }) => waiter !== undefined || this.#isClosing);
  }

  async #writeBatch(batch: Queued[]): Promise<void> {
    const postings = batch.map(({ posting }) => posting);
    try {
      const refused = await this.#services.store.contend(
        this.#id.join(),
        () => this.#attempt(postings),
      );
      for (const { posting, waiter } of batch) {
        waiter?.resolve(posting.kind === "reserve" ? refused.get(posting.id) : undefined);
      }
    } catch (cause) {
      const error = cause instanceof LimitError
        ? new UnavailableError("Too many paid calls are in flight", { cause })
        : cause;
      // The write may have gone through, so a reservation whose call will not run is undone.
      const again = postings.map((one): LedgerChange =>
        one.kind === "reserve" ? { kind: "refund", id: one.id } : one
      );
      for (const { waiter } of batch) waiter?.reject(error);
      this.#queue.unshift(...again.map((posting) => ({ posting })));
      // Whoever else is waiting would wait out the same failure, once for each batch ahead of them.
      for (const { waiter } of this.#queue) waiter?.reject(error);
      const kept = this.#queue.splice(0).filter(({ posting }) => posting.kind !== "reserve");
      this.#queue.push(...kept.slice(0, 2 * MAX_QUEUED).map(({ posting }) => ({ posting })));
      throw error;
    }
  }

  async #attempt(postings: LedgerChange[]): Promise<Map<string, number> | typeof CONFLICT> {
    const { store, clock, audit } = this.#services;
    const entry = this.#known ?? await store.read(LEDGERS, this.#id);
    const wasRead = entry !== this.#known;
    this.#known = undefined;
    const { ledger, refused, abandoned } = applyChanges(
      entry.value ?? EMPTY_LEDGER,
      postings,
      clock.now(),
    );
    if (wasRead && refused.size === postings.length) return refused;
    const stored = { value: ledger, expiresAt: clock.now() + KEEP_MS };
    const versionstamp = await store.transaction().check(entry).put(LEDGERS, this.#id, stored)
      .commitVersion();
    if (versionstamp === undefined) return CONFLICT;
    this.#known = { key: entry.key, versionstamp, ...stored };
    // Only one instance's write ends a hold, so each charge is recorded once.
    for (const call of abandoned) {
      audit.record({
        ...call,
        action: "credits.charge",
        outcome: "abandoned",
        tenant: this.#id[0],
      });
    }
    this.#watchExpiry(ledger);
    return refused;
  }

  /** Holds end only in a write, and a tenant who has walked away may cause no other. */
  #watchExpiry({ holds }: Ledger): void {
    const { clock } = this.#services;
    this.#cancelExpiry?.();
    this.#cancelExpiry = undefined;
    const waiting = Object.values(holds).filter(({ askedIn }) => askedIn !== undefined);
    if (waiting.length === 0 || this.#isClosing) return;
    const first = Math.min(...waiting.map(({ expiresAt }) => expiresAt));
    this.#cancelExpiry = clock.after(
      first - clock.now(),
      () => this.writeLater({ kind: "expire" }),
    );
  }
}
