import type { Audit } from "../../audit/audit.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import { LimitError, UnavailableError } from "../../base/errors.ts";
import { CONFLICT, type Entry, type Store, type Table } from "../../base/store/mod.ts";
import { applyChanges, EMPTY_LEDGER, type Ledger, type LedgerChange } from "./ledger.ts";

/** By tenant and month ("2026-01"). */
export const LEDGERS: Table<Ledger> = { name: "credits", version: 1 };

const KEEP_MS = 400 * DAY;
/** How long a change that nobody awaits may wait to share a write with another. */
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
  readonly change: LedgerChange;
  /** Resolves with the balance if the change was refused. */
  readonly waiter?: PromiseWithResolvers<number | undefined>;
}

/**
 * Writes one ledger for this instance. Changes that arrive during a write share the next one. The
 * last version written is kept, so a write is one round trip unless another instance wrote too.
 */
export class LedgerWriter {
  readonly #id: readonly string[];
  readonly #services: WriterServices;
  readonly #queue: Queued[] = [];
  #known: Entry<Ledger> | undefined;
  #readingAhead: Promise<Entry<Ledger> | undefined> | undefined;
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

  /** Reads the ledger for the next write, unless a write is under way. It never fails. */
  readAhead(): Promise<Entry<Ledger> | undefined> | undefined {
    if (this.#isWriting) return undefined;
    return this.#readingAhead = this.#services.store.read(LEDGERS, this.#id).catch(() => undefined);
  }

  /** Writes a change now. Gives a number if it was refused: for a reservation, the balance. */
  write(change: LedgerChange): Promise<number | undefined> {
    if (this.#queue.length >= MAX_QUEUED) {
      return Promise.reject(new UnavailableError("Too many calls are waiting for credits"));
    }
    const waiter = Promise.withResolvers<number | undefined>();
    this.#queue.push({ change, waiter });
    this.flush();
    return waiter.promise;
  }

  /** Writes a change soon, and tries again until KV takes it. */
  writeLater(change: LedgerChange): void {
    if (this.#queue.length < 2 * MAX_QUEUED) this.#queue.push({ change });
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
    const changes = batch.map(({ change }) => change);
    try {
      const refused = await this.#services.store.contend(
        this.#id.join(),
        () => this.#attempt(changes),
      );
      for (const { change, waiter } of batch) {
        waiter?.resolve("id" in change ? refused.get(change.id) : undefined);
      }
    } catch (cause) {
      const error = cause instanceof LimitError
        ? new UnavailableError("Too many paid calls are in flight", { cause })
        : cause;
      // The write may have gone through, so a reservation whose call will not run is undone.
      const again = changes.map((one): LedgerChange =>
        one.kind === "reserve" ? { kind: "refund", id: one.id } : one
      );
      for (const { waiter } of batch) waiter?.reject(error);
      this.#queue.unshift(...again.map((change) => ({ change })));
      // Queued callers fail now. Otherwise each would wait through the outage once for every batch.
      for (const { waiter } of this.#queue) waiter?.reject(error);
      const kept = this.#queue.splice(0).filter(({ change }) => change.kind !== "reserve");
      this.#queue.push(...kept.slice(0, 2 * MAX_QUEUED).map(({ change }) => ({ change })));
      throw error;
    }
  }

  async #attempt(changes: LedgerChange[]): Promise<Map<string, number> | typeof CONFLICT> {
    const { store, clock, audit } = this.#services;
    const known = await this.#readingAhead ?? this.#known;
    this.#readingAhead = undefined;
    const entry = known ?? await store.read(LEDGERS, this.#id);
    const wasRead = entry !== known;
    this.#known = undefined;
    const { ledger, refused, abandoned } = applyChanges(
      entry.value ?? EMPTY_LEDGER,
      changes,
      clock.now(),
    );
    if (wasRead && refused.size === changes.length) return refused;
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

  /**
   * A hold expires only during a write, and a tenant who abandoned a call may cause no more writes.
   */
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
