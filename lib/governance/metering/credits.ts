import { BoundedCache } from "../../base/bounded_cache.ts";
import { every, HOUR, MINUTE } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { applyChanges, EMPTY_LEDGER, hasRoomToWait, type Ledger, usedIn } from "./ledger.ts";
import { LEDGERS, LedgerWriter, type WriterServices } from "./ledger_writer.ts";
import type { Tenant } from "./tenants.ts";

/** A running call renews its hold well within this. After a crash, this is when the credits return. */
const HOLD_MS = 10 * MINUTE;
const IDLE_WRITERS = 1000;

/** Credits set aside for one call. Plain data, so it can travel in the call's sealed state. */
export interface Reservation {
  /** The tenant and the month. */
  readonly ledger: readonly [string, string];
  readonly id: string;
  readonly credits: number;
}

/** A tenant's credits this month. */
export interface Usage {
  /** Spent, or set aside for calls in flight. */
  readonly used: number;
  /** The day on which the next month's credits begin, in UTC: "2026-02-01". */
  readonly resetsOn: string;
}

function monthOf(now: number): { month: string; resetsOn: string } {
  const date = new Date(now);
  const next = new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1));
  return { month: date.toISOString().slice(0, 7), resetsOn: next.toISOString().slice(0, 10) };
}

/** It is short, because a ledger is one record. A person's own tenant has nobody to share with. */
function holderIn(tenantId: string, principalId: string | undefined): string | undefined {
  return principalId === tenantId ? undefined : principalId?.slice(-8);
}

/** Reserves credits before a call, and settles them after. The balance is never exceeded. */
export class Credits {
  readonly #services: WriterServices;
  readonly #writers = new Map<string, LedgerWriter>();
  /** The reservations of the calls that are running on this instance. */
  readonly #running = new Map<string, Reservation>();
  readonly #covered: BoundedCache<true>;
  #stopRenewing: (() => void) | undefined;

  constructor({ store, clock, background, audit }: WriterServices) {
    this.#services = { store, clock, background, audit };
    this.#covered = new BoundedCache(this.#services.clock, 10_000);
  }

  /** @throws {Refusal} if the tenant's balance does not cover `credits`. */
  async reserve({ id: tenantId, tier }: Tenant, credits: number): Promise<Reservation> {
    const now = this.#services.clock.now();
    const { month, resetsOn } = monthOf(now);
    const reservation = { ledger: [tenantId, month], id: randomId().slice(16), credits } as const;
    const balance = await this.#writerOf(reservation).write({
      kind: "reserve",
      id: reservation.id,
      hold: { credits, expiresAt: now + HOLD_MS },
      allowance: tier.creditsPerMonth,
    });
    if (balance === undefined) this.#covered.set(tenantId, true, HOUR);
    else {
      this.#covered.delete(tenantId);
      const explanation = `this call costs ${credits} credits, and the balance is ${balance}. ` +
        `Credits reset on ${resetsOn}`;
      throw new Refusal("quota_exceeded", explanation, {
        data: { balance, cost: credits, resetsOn },
      });
    }
    this.#keepRenewing(reservation);
    return reservation;
  }

  /** Whether this instance has handled the tenant's credits this month. */
  hasCharged({ id }: Tenant): boolean {
    return this.#writers.has([id, monthOf(this.#services.clock.now()).month].join());
  }

  /** Reads the tenant's ledger, so that a reservation of about `credits` takes one round trip. */
  async readAhead({ id, tier }: Tenant, credits: number): Promise<void> {
    const { month } = monthOf(this.#services.clock.now());
    const entry = await this.#writerOf({ ledger: [id, month] }).readAhead();
    if (entry === undefined) return;
    const balance = (tier.creditsPerMonth ?? Infinity) - usedIn(entry.value ?? EMPTY_LEDGER);
    if (balance >= credits) this.#covered.set(id, true, HOUR);
    else this.#covered.delete(id);
  }

  /** Whether the tenant's last reservation went through, or its balance was last seen to suffice. */
  wasCoveredLately({ id }: Tenant): boolean {
    return this.#covered.get(id) ?? false;
  }

  /** Whether {@link suspend} would now succeed for one more of the principal's calls. */
  async hasRoomToWait({ id }: Tenant, principalId?: string): Promise<boolean> {
    const { holds } = await this.#ledgerOf(id);
    return hasRoomToWait(Object.values(holds), holderIn(id, principalId));
  }

  /**
   * The call waits up to `waitMs` for its client. If the client never returns, it pays. Gives `false`,
   * and the call counts as running, if too many of the tenant's or principal's calls are waiting.
   */
  async suspend(
    reservation: Reservation,
    { waitMs, traceId, principalId }: { waitMs: number; traceId: string; principalId?: string },
  ): Promise<boolean> {
    this.#running.delete(reservation.id);
    const terms = {
      expiresAt: this.#services.clock.now() + waitMs + HOLD_MS,
      askedIn: traceId,
      by: holderIn(reservation.ledger[0], principalId),
    };
    const change = { kind: "extend", id: reservation.id, terms } as const;
    if (await this.#writerOf(reservation).write(change) === undefined) return true;
    this.#keepRenewing(reservation);
    return false;
  }

  /** The call's next round runs on this instance, so a crash from here on costs the client nothing. */
  resume(reservation: Reservation): void {
    const terms = { expiresAt: this.#services.clock.now() + HOLD_MS };
    this.#writerOf(reservation).writeLater({ kind: "extend", id: reservation.id, terms });
    this.#keepRenewing(reservation);
  }

  /** Nobody waits for this: the credits are already out of the balance. */
  commit(reservation: Reservation): void {
    this.#running.delete(reservation.id);
    this.#writerOf(reservation).writeLater({ kind: "commit", id: reservation.id });
  }

  /** Await this, so that the client's next call finds the credits back, on any instance. */
  async refund(reservation: Reservation): Promise<void> {
    this.#running.delete(reservation.id);
    await this.#writerOf(reservation).write({ kind: "refund", id: reservation.id });
  }

  async usageOf(tenantId: string): Promise<Usage> {
    const { resetsOn } = monthOf(this.#services.clock.now());
    return { used: usedIn(await this.#ledgerOf(tenantId)), resetsOn };
  }

  /** Starts writing whatever is still queued. */
  close(): void {
    this.#stopRenewing?.();
    for (const writer of this.#writers.values()) writer.close();
  }

  async #ledgerOf(tenantId: string): Promise<Ledger> {
    const { store, clock } = this.#services;
    const stored = await store.get(LEDGERS, [tenantId, monthOf(clock.now()).month]);
    return applyChanges(stored ?? EMPTY_LEDGER, [], clock.now()).ledger;
  }

  #keepRenewing(reservation: Reservation): void {
    const { clock } = this.#services;
    this.#running.set(reservation.id, reservation);
    this.#stopRenewing ??= every(clock, HOLD_MS / 4, () => {
      const terms = { expiresAt: clock.now() + HOLD_MS };
      for (const one of this.#running.values()) {
        this.#writerOf(one).writeLater({ kind: "extend", id: one.id, terms });
      }
      if (this.#running.size > 0) return;
      this.#stopRenewing?.();
      this.#stopRenewing = undefined;
    });
  }

  #writerOf({ ledger }: Pick<Reservation, "ledger">): LedgerWriter {
    const key = ledger.join();
    let writer = this.#writers.get(key);
    if (writer === undefined) {
      for (const [oldest, candidate] of this.#writers) {
        if (this.#writers.size < IDLE_WRITERS) break;
        if (candidate.isIdle) this.#writers.delete(oldest);
      }
      this.#writers.set(key, writer = new LedgerWriter(ledger, this.#services));
    }
    return writer;
  }
}
