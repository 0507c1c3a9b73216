import { SECOND, waitAtMost } from "../clock.ts";
import { UnavailableError } from "../errors.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { randomId } from "../crypto/random.ts";
import { monotonicClock } from "./attempt.ts";
import { CircuitBreaker } from "./circuit_breaker.ts";
import { holdsReceipt, newReceipt, RECEIPT_LIFE_MS, RECEIPTS } from "./receipt.ts";

/** The self-hosted `denokv` server allows no more. */
export const MAX_CHECKS = 10;
/** How much longer the caller of a failed commit waits to learn whether it was written. */
const SETTLE_MS = SECOND;
const MAX_SENDS = 4;

export interface Commit {
  /** If all {@link MAX_CHECKS} are used, no receipt is checked, so these must prevent a repeat. */
  readonly checks: readonly Deno.AtomicCheck[];
  readonly write: (atomic: Deno.AtomicOperation) => void;
  /**
   * Whether applying it twice in a row is harmless. Then it saves the write of a receipt, and if it
   * fails it counts as not written.
   */
  readonly isRepeatable?: boolean;
}

/** A commit that was sent, with the receipt's key as it was before. */
interface Sent {
  readonly before: Deno.AtomicCheck;
  readonly receipt: Uint8Array;
  settling?: Promise<string | undefined>;
}

/** A commit failed, and KV could not be asked whether it was written. */
export class CommitInDoubtError extends UnavailableError {
  /** Asks again, and makes sure that the answer stays true. Good for {@link RECEIPT_LIFE_MS}. */
  readonly wasWritten: () => Promise<boolean>;

  constructor(failure: UnavailableError, wasWritten: () => Promise<boolean>) {
    super(failure.message, { cause: failure.cause });
    this.wasWritten = wasWritten;
  }
}

/**
 * Deno KV, with commits that are applied at most once and report what happened. Deno's KV Connect
 * client sends a commit again when its reply is lost. Left alone, the second one fails the checks
 * and reports a conflict, or has none and overwrites a later write.
 */
export class Database {
  readonly #kv: Deno.Kv;
  readonly #keys: KeyRing;
  // Two, because a database may answer reads while it takes no writes.
  readonly #reads = new CircuitBreaker();
  readonly #writes = new CircuitBreaker();
  /**
   * Receipt keys that no commit is using. Their number is bounded by the peak of concurrent
   * commits.
   */
  readonly #freeReceipts: Deno.AtomicCheck[] = [];
  /** No commit starts until these are settled, which also bounds their number. */
  readonly #inDoubt = new Set<Sent>();

  constructor(kv: Deno.Kv, keys: KeyRing) {
    this.#kv = kv;
    this.#keys = keys;
  }

  get(key: Deno.KvKey): Promise<Deno.KvEntryMaybe<Uint8Array>> {
    return this.#reads.run(() => this.#kv.get<Uint8Array>(key));
  }

  list(
    selector: Deno.KvListSelector,
    options: Deno.KvListOptions,
  ): Promise<Deno.KvEntry<Uint8Array>[]> {
    return this.#reads.run(() => Array.fromAsync(this.#kv.list<Uint8Array>(selector, options)));
  }

  /**
   * Calls `onChange` whenever KV reports that a key has changed, until `signal` aborts. It rejects if
   * this KV cannot watch, and it may also stay silent.
   */
  async watch(key: Deno.KvKey, onChange: () => void, signal: AbortSignal): Promise<void> {
    const reader = this.#kv.watch([key]).getReader();
    signal.addEventListener("abort", () => void reader.cancel().catch(() => {}));
    while (!(await reader.read()).done) onChange();
  }

  /** Sends a commit that has no receipt. So if it gives `undefined`, it may yet have been written. */
  async commitWithoutReceipt({ checks, write }: Commit): Promise<string | undefined> {
    const result = await this.#writes.run(() => {
      const atomic = this.#kv.atomic().check(...checks);
      write(atomic);
      return atomic.commit();
    });
    return result.ok ? result.versionstamp : undefined;
  }

  /** Gives the version of what it wrote, or `undefined` if a check failed and it wrote nothing. */
  async commit({ checks, write, isRepeatable = false }: Commit): Promise<string | undefined> {
    if (this.#inDoubt.size > 0) await Promise.all([...this.#inDoubt].map((it) => this.#settle(it)));
    let before = this.#freeReceipts.pop() ??
      { key: [RECEIPTS.name, randomId()], versionstamp: null };
    for (let round = 1; round <= MAX_SENDS; round++) {
      const { key } = before;
      const sent: Sent = { before, receipt: newReceipt(this.#keys, key) };
      const hasReceipt = !isRepeatable || round > 1;
      let isSent = false;
      let found: Deno.KvEntryMaybe<Uint8Array>;
      try {
        const result = await this.#writes.run(() => {
          const atomic = this.#kv.atomic().check(...checks);
          if (checks.length < MAX_CHECKS) atomic.check(sent.before);
          write(atomic);
          if (hasReceipt) atomic.set(key, sent.receipt, { expireIn: RECEIPT_LIFE_MS });
          isSent = true;
          return atomic.commit();
        });
        if (result.ok) {
          this.#freeReceipts.push(hasReceipt ? { key, versionstamp: result.versionstamp } : before);
          return result.versionstamp;
        }
        if (!hasReceipt) continue;
        found = await this.get(key);
      } catch (failure) {
        if (isSent && failure instanceof UnavailableError) return this.#recover(sent, failure);
        throw failure;
      }
      const isWritten = holdsReceipt(found, sent.receipt);
      // Otherwise it was the receipt's own check that failed: KV has expired the key.
      const isConflict = checks.length > 0 && found.versionstamp === before.versionstamp;
      before = { key, versionstamp: found.versionstamp };
      if (!isWritten && !isConflict) continue;
      this.#freeReceipts.push(before);
      return isWritten ? found.versionstamp! : undefined;
    }
    throw new UnavailableError("The database refuses a write that conflicts with nothing");
  }

  /** Gives the version of a failed commit that was written after all, and throws for any other. */
  async #recover(sent: Sent, failure: UnavailableError): Promise<string> {
    const settling = this.#settle(sent).then((version) => ({ version }), () => undefined);
    const outcome = await waitAtMost(monotonicClock, SETTLE_MS, settling);
    if (outcome?.version !== undefined) return outcome.version;
    if (outcome) throw failure;
    this.#inDoubt.add(sent);
    throw new CommitInDoubtError(failure, async () => await this.#settle(sent) !== undefined);
  }

  async #settle(sent: Sent): Promise<string | undefined> {
    const version = await (sent.settling ??= this.#findOrCancel(sent).catch((error) => {
      sent.settling = undefined;
      throw error;
    }));
    this.#inDoubt.delete(sent);
    return version;
  }

  /** Gives the commit's version if it was written. If not, a copy still under way fails its check. */
  async #findOrCancel({ before, receipt }: Sent): Promise<string | undefined> {
    const { key } = before;
    let found = await this.get(key);
    if (found.versionstamp === before.versionstamp) {
      const { ok } = await this.#writes.run(() =>
        this.#kv.atomic().check(before)
          .set(key, newReceipt(this.#keys, key), { expireIn: RECEIPT_LIFE_MS }).commit()
      );
      if (ok) return undefined;
      found = await this.get(key);
    }
    return holdsReceipt(found, receipt) ? found.versionstamp! : undefined;
  }
}
