import { SECOND } from "../base/clock.ts";
import type { Credits, Reservation } from "../governance/metering/credits.ts";
import { MAX_WAITING_HOLDS } from "../governance/metering/ledger.ts";
import type { Tenant } from "../governance/metering/tenants.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { Refusal } from "../mcp/refusal.ts";
import { outcomeName } from "./audit_facts.ts";
import type { CallRecord } from "./call_record.ts";
import type { CallResult } from "./failure_cause.ts";
import type { RoundResult } from "./input/request_state.ts";
import { limitExceeded } from "./refusals.ts";

export function tooManyWaiting(): Refusal {
  const what = `paid calls of this tenant are open as tasks or wait for input ` +
    `(${MAX_WAITING_HOLDS}, of which one caller gets a share)`;
  return limitExceeded(what, 30 * SECOND);
}

/** A call's credit reservation and audit record. However it ends, both are closed exactly once. */
export class CallAccounting {
  readonly #record: CallRecord;
  readonly #credits: Credits;
  readonly #inputWaitMs: number;
  #reservation: Reservation | undefined;
  #wasForwarded = false;
  #isHandedOver = false;

  constructor(
    record: CallRecord,
    { credits, inputWaitMs }: { credits: Credits; inputWaitMs: number },
  ) {
    this.#record = record;
    this.#credits = credits;
    this.#inputWaitMs = inputWaitMs;
  }

  /**
   * Reserves the price, and stores the start of a call that may change something. A free read-only
   * call needs neither. @throws {Refusal}
   */
  async open(
    tenant: Tenant,
    { price, mayChange }: { price: number; mayChange: boolean },
  ): Promise<void> {
    const reserving = price > 0 && this.#reservation === undefined
      ? this.#credits.reserve(tenant, price).then((made) => void (this.#reservation = made))
      : undefined;
    if (!mayChange) return reserving;
    // The two writes share a round trip, unless the reservation is likely to be refused.
    if (reserving && !this.#credits.wasCoveredLately(tenant)) await reserving;
    // Both must have ended before the reservation can be refunded.
    for (const write of await Promise.allSettled([reserving, this.#record.writeAhead()])) {
      if (write.status === "rejected") throw write.reason;
    }
  }

  /** Takes over the reservation of an earlier round of the same call. */
  carryOver(reservation: Reservation): void {
    this.#reservation = reservation;
    this.#wasForwarded = true;
    this.#credits.resume(reservation);
  }

  get reservation(): Reservation | undefined {
    return this.#reservation;
  }

  /** Whether a paid call of the tenant could now become a task. */
  hasRoomToWait(tenant: Tenant): Promise<boolean> {
    return this.#credits.hasRoomToWait(tenant, this.#record.facts.userId);
  }

  /**
   * Makes the call a task, whose end closes the reservation. After `waitMs` it is charged. Gives
   * `false`, and the call stays open, if the ledger has no room for it or `store` gives `false`.
   */
  async handOver(taskId: string, waitMs: number, store: () => Promise<boolean>): Promise<boolean> {
    if (!await this.#suspend(waitMs)) return false;
    if (!await store()) {
      if (this.#reservation) this.#credits.resume(this.#reservation);
      return false;
    }
    this.#isHandedOver = true;
    this.#record.becameTask(taskId);
    return true;
  }

  /** Closes a round that was not forwarded. An earlier round of the same call may have been. */
  async refuse(failure: unknown): Promise<void> {
    if (this.#wasForwarded) return await this.#end({ failure }, false);
    await this.#close(false);
    this.#record.refused(failure);
  }

  /** Closes a call that the gateway has answered itself, which costs nothing. */
  async answered(outcome: Outcome): Promise<Outcome> {
    await this.#close(false);
    this.#record.ended({ outcome }, 0);
    return outcome;
  }

  /** Follows a forwarded round to its end. A client that hung up or cancelled pays regardless. */
  async settle(forwarding: Promise<RoundResult>, hasHungUp: () => boolean): Promise<RoundResult> {
    let round: RoundResult;
    try {
      round = await forwarding;
    } catch (failure) {
      await this.#end({ failure }, hasHungUp());
      throw failure;
    }
    const reservation = this.#reservation;
    if (round.state === undefined || reservation === undefined) {
      await this.#end(round, hasHungUp());
      return round;
    }
    // If KV fails here, the ledger's writer tries again by itself.
    if (!await this.#suspend(this.#inputWaitMs).catch(() => true)) {
      const failure = tooManyWaiting();
      await this.#end({ failure }, false);
      throw failure;
    }
    this.#record.ended(round, 0);
    return { ...round, state: { ...round.state, reservation } };
  }

  async #suspend(waitMs: number): Promise<boolean> {
    const { traceId, userId: principalId } = this.#record.facts;
    const wait = { waitMs, traceId, principalId };
    return this.#reservation === undefined || await this.#credits.suspend(this.#reservation, wait);
  }

  async #end(result: CallResult, hasHungUp: boolean): Promise<void> {
    if (this.#isHandedOver) return;
    const outcome = outcomeName(result);
    const wasRefused = "failure" in result && result.failure instanceof Refusal;
    const isCharged = !wasRefused && outcome !== "not_connected" &&
      (outcome !== "error" || hasHungUp);
    await this.#close(isCharged);
    this.#record.ended(result, isCharged ? this.#reservation?.credits ?? 0 : 0);
  }

  async #close(isCharged: boolean): Promise<void> {
    if (this.#reservation === undefined) return;
    if (isCharged) this.#credits.commit(this.#reservation);
    else await this.#credits.refund(this.#reservation).catch(() => {});
  }
}
