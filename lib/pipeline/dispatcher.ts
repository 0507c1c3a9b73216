import type { Audit } from "../audit/audit.ts";
import type { Telemetry } from "../audit/telemetry.ts";
import type { Caller } from "../backends/caller.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { Clock } from "../base/clock.ts";
import type { JsonObject } from "../base/json.ts";
import type { Credits } from "../governance/metering/credits.ts";
import { isInteractive } from "../mcp/capabilities.ts";
import { type Invocation, metaOf, type Outcome } from "../mcp/envelope.ts";
import type { Exchange } from "../mcp/exchange.ts";
import { AccessRequest, Call } from "./call.ts";
import { CallAccounting } from "./call_accounting.ts";
import { CallRecord } from "./call_record.ts";
import type { CallSteps } from "./call_steps.ts";
import type { ClientExchange } from "./exchanges.ts";
import type { Forwarder } from "./forwarder.ts";
import type { HeldCalls } from "./input/held_calls.ts";
import type { RoundResult } from "./input/request_state.ts";
import type { ListVisible } from "./list_visible.ts";
import { accountRefusal } from "./refusals.ts";
import { runBefore, runOnReply, runOnResult, wrapExchange } from "./step.ts";
import type { Target } from "./targets.ts";

export interface DispatcherParts {
  readonly steps: CallSteps;
  readonly list: ListVisible;
  readonly forwarder: Forwarder;
  readonly heldCalls: HeldCalls;
  readonly credits: Credits;
  readonly inputWaitMs: number;
  readonly audit: Audit;
  readonly telemetry: Telemetry;
  readonly clock: Clock;
}

/**
 * Runs a request through the steps of `call_steps.ts`, forwards it, and closes its charge and its
 * audit event. Every entry point comes through here, so none can skip a check.
 */
export class Dispatcher {
  readonly list: ListVisible;
  readonly #parts: DispatcherParts;

  constructor(parts: DispatcherParts) {
    this.list = parts.list;
    this.#parts = parts;
  }

  /** Resolves what a subscription names, and refuses it unless the caller may read it. */
  async authorize(request: Invocation, caller: Caller): Promise<Target> {
    const record = new CallRecord(request, caller, this.#parts);
    const access = new AccessRequest(request, caller, record);
    try {
      await runBefore(this.#parts.steps.access, access);
      await caller.confirm();
      record.allowed();
      return access.target;
    } catch (error) {
      record.refused(error);
      throw error;
    }
  }

  /** One round of a call, a prompt, a read or a completion. @throws {UrlRequiredError} among others. */
  call(request: Invocation, caller: Caller, exchange: ClientExchange): Promise<Outcome> {
    const record = new CallRecord(request, caller, this.#parts);
    const accounting = new CallAccounting(record, this.#parts);
    const call = new Call(request, caller, { record, exchange, accounting });
    return this.#parts.telemetry.trace(record, metaOf(request.params), () => this.#run(call))
      .catch((error) => {
        throw error instanceof AccountNeededError ? accountRefusal(error) : error;
      });
  }

  async #run(call: Call): Promise<Outcome> {
    const steps = this.#parts.steps.call;
    let forwarding: Promise<RoundResult>;
    try {
      await runBefore(steps, call);
      if (call.answer) return await call.accounting.answered(call.answer);
      forwarding = this.#forward(call);
    } catch (error) {
      await call.accounting.refuse(error);
      throw error;
    }
    call.exchange.expectDelay();
    return runOnReply(steps, call, await forwarding).outcome;
  }

  /** A legacy backend can ask a modern client for input only if the call is held between rounds. */
  #forward(call: Call): Promise<RoundResult> {
    const { heldCalls } = this.#parts;
    const { request, target, caller, exchange, heldCallId } = call;
    if (heldCallId !== undefined) {
      const responses = (request.params.inputResponses ?? {}) as JsonObject;
      return heldCalls.resume(heldCallId, responses, exchange);
    }
    const mayBeHeld = caller.era === "modern" && target.backend.era !== "modern" &&
      request.method !== "completion/complete" && isInteractive(caller.capabilities);
    return mayBeHeld
      ? heldCalls.begin({ caller, exchange }, (held) => this.#send(call, held, () => false))
      : this.#send(call, exchange, exchange.hasHungUp);
  }

  #send(call: Call, client: Exchange, hasHungUp: () => boolean): Promise<RoundResult> {
    const { steps: { call: steps }, forwarder } = this.#parts;
    const forwarding = forwarder.forward(call, wrapExchange(steps, call, client));
    return call.accounting.settle(runOnResult(steps, call, forwarding), hasHungUp);
  }
}
