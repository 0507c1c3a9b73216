import type { Credits, Reservation } from "../governance/metering/credits.ts";
import type { Tenant } from "../governance/metering/tenants.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { Refusal } from "../mcp/refusal.ts";
import { type CallRecord, type CallResult, outcomeName } from "./call_record.ts";
import type { RoundResult } from "./input/request_state.ts";

/** What a call owes, and its audit record. However the call ends, both are closed exactly once. */
export class CallAccounting {
  readonly #record: CallRecord;
  readonly #credits: Credits;
  readonly #inputWaitMs: number;
  #reservation: Reservation | undefined;
  #wasForwarded = false;

  constructor(
    record: CallRecord,
    { credits, inputWaitMs }: { credits: Credits; inputWaitMs: number },
  ) {
    this.#record = record;
    this.#credits = credits;
    this.#inputWaitMs = inputWaitMs;
  }

  /**
   * Sets the price aside, and stores the start of a call that may change something. A free read-only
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
    // The two writes share a round trip, unless the call is likely to be refused and need no start.
    if (reserving && !this.#credits.wasCoveredLately(tenant)) await reserving;
    // Both must have ended before the tab can be closed.
    for (const write of await Promise.allSettled([reserving, this.#record.writeAhead()])) {
      if (write.status === "rejected") throw write.reason;
    }
  }

  /** Takes over what an earlier round of the same call set aside. */
  carryOver(reservation: Reservation): void {
    this.#reservation = reservation;
    this.#wasForwarded = true;
    this.#credits.resume(reservation);
  }

  /** Closes the tab of a request that did not get to the backend, though an earlier round may have. */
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
    let turn: RoundResult;
    try {
      turn = await forwarding;
    } catch (failure) {
      await this.#end({ failure }, hasHungUp());
      throw failure;
    }
    const reservation = this.#reservation;
    if (turn.state === undefined || reservation === undefined) {
      await this.#end(turn, hasHungUp());
      return turn;
    }
    const wait = { waitMs: this.#inputWaitMs, traceId: this.#record.traceId };
    // If KV fails here, the ledger's writer tries again by itself.
    await this.#credits.suspend(reservation, wait).catch(() => {});
    this.#record.ended(turn, 0);
    return { ...turn, state: { ...turn.state, reservation } };
  }

  async #end(ending: CallResult, hasHungUp: boolean): Promise<void> {
    const outcome = outcomeName(ending);
    const wasRefused = "failure" in ending && ending.failure instanceof Refusal;
    const isCharged = !wasRefused && outcome !== "not_connected" &&
      (outcome !== "error" || hasHungUp);
    await this.#close(isCharged);
    this.#record.ended(ending, isCharged ? this.#reservation?.credits ?? 0 : 0);
  }

  async #close(isCharged: boolean): Promise<void> {
    if (this.#reservation === undefined) return;
    if (isCharged) this.#credits.commit(this.#reservation);
    else await this.#credits.refund(this.#reservation).catch(() => {});
  }
}
