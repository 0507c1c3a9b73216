import type { Telemetry } from "../audit/telemetry.ts";
import type { Caller } from "../backends/caller.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import type { ListKind } from "../backends/catalog/sections.ts";
import { UnavailableError } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import type { Credits } from "../governance/metering/credits.ts";
import { isInteractive } from "../mcp/capabilities.ts";
import { type Invocation, metaOf, type Outcome } from "../mcp/envelope.ts";
import type { Exchange } from "../mcp/exchange.ts";
import { AccessRequest, Call } from "./call.ts";
import { CallAccounting } from "./call_accounting.ts";
import { CallRecord, type RecordServices } from "./call_record.ts";
import type { CallSteps } from "./call_steps.ts";
import type { ClientExchange } from "./exchanges.ts";
import type { Forwarder } from "./forwarder.ts";
import type { HeldCalls } from "./input/held_calls.ts";
import type { RoundResult } from "./input/request_state.ts";
import type { ListVisible } from "./list_visible.ts";
import type { FindNewer } from "./newer_config.ts";
import { accountRefusal } from "./refusals.ts";
import { runBefore, runOnReply, runOnResult, wrapExchange } from "./step.ts";
import type { Target } from "./targets.ts";
import { TaskRequest } from "./tasks/task_request.ts";

/** Equal for two configurations that screen a call of this target in the same way. */
export type ScreeningOf = (target: Target) => unknown;

export interface DispatcherParts extends RecordServices {
  readonly steps: CallSteps;
  readonly list: ListVisible;
  readonly findNewer: FindNewer<{ readonly dispatcher: Dispatcher }>;
  readonly screeningOf: ScreeningOf;
  readonly forwarder: Forwarder;
  readonly heldCalls: HeldCalls;
  readonly credits: Credits;
  readonly inputWaitMs: number;
  readonly telemetry: Telemetry;
}

function termsOf(target: Target, { screeningOf }: DispatcherParts): string {
  return JSON.stringify([target.backend.name, target.name, target.rule, screeningOf(target)]);
}

class TermsChangedError extends UnavailableError {
  constructor() {
    super("The configuration changed while the request waited");
  }
}

/**
 * Runs a request through the steps of `call_steps.ts`, forwards it, and closes its charge and its
 * audit event. Every entry point comes through here, so none can skip a check.
 */
export class Dispatcher {
  readonly #parts: DispatcherParts;
  #running = 0;

  constructor(parts: DispatcherParts) {
    this.#parts = parts;
  }

  /** Whether no call is running or held, so that the backends may be closed. */
  get isIdle(): boolean {
    return this.#running === 0;
  }

  /** What a caller may see, by the configuration that is in force when the list is complete. */
  async list(kind: ListKind, caller: Caller): Promise<CatalogEntry[]> {
    const { list, findNewer } = this.#parts;
    let moving = findNewer(caller);
    if (moving === undefined) {
      const entries = await list(kind, caller);
      moving = findNewer(caller);
      if (moving === undefined) return entries;
    }
    const newer = await moving;
    return await newer.parts.dispatcher.list(kind, newer.caller);
  }

  /** Resolves what a subscription names, and refuses it unless the caller may read it. */
  async authorize(request: Invocation, caller: Caller): Promise<Target> {
    const record = new CallRecord(request, caller, this.#parts);
    const access = new AccessRequest(request, caller, record);
    try {
      await runBefore(this.#parts.steps.access, access);
      await caller.confirm();
      await this.#judgeAgain(access);
      record.allowed();
      return access.target;
    } catch (error) {
      record.refused(error);
      throw error;
    }
  }

  /** Judges a request about a task by the `name` and `arguments` of the call that started it. */
  async reauthorize(
    request: Invocation,
    caller: Caller,
    exchange: ClientExchange,
  ): Promise<TaskRequest> {
    const { steps, findNewer } = this.#parts;
    const newer = await findNewer(caller);
    if (newer) return await newer.parts.dispatcher.reauthorize(request, newer.caller, exchange);
    const record = new CallRecord(request, caller, this.#parts);
    const accounting = new CallAccounting(record, this.#parts);
    const call = new Call(request, caller, { record, exchange, accounting });
    call.request = { method: "tools/call", params: request.params };
    try {
      // The task's start has the arguments, as far as the guardrails let the log show them.
      await runBefore(steps.task, call).finally(() => record.showInput({}));
      await call.target.backend.accounts?.connectionOf(caller.principal);
      return new TaskRequest(call, steps.call);
    } catch (error) {
      // Leaving a task out of a list refuses nothing.
      if (request.method !== "tasks/list") record.refused(error);
      throw error;
    }
  }

  /** One round of a call, a prompt, a read or a completion. @throws {UrlRequiredError} among others. */
  call(request: Invocation, admitted: Caller, exchange: ClientExchange): Promise<Outcome> {
    const moving = this.#parts.findNewer(admitted);
    if (moving) {
      return moving.then((newer) => newer.parts.dispatcher.call(request, newer.caller, exchange));
    }
    const confirm: Caller["confirm"] = (options) => {
      const confirming = admitted.confirm(options);
      // Such a check is a catalog's, and is followed by one for the call itself.
      if (options?.mayHaveExpired || !call.isJudged) return confirming;
      const judge = (): Promise<void> | undefined => this.#judgeAgain(call, call.hasBegun);
      return confirming?.then(judge) ?? judge();
    };
    const caller = { ...admitted, confirm };
    const record = new CallRecord(request, caller, this.#parts);
    const accounting = new CallAccounting(record, this.#parts);
    const call = new Call(request, caller, { record, exchange, accounting });
    return this.#parts.telemetry.trace(record, metaOf(request.params), () => this.#run(call))
      .catch((error) => {
        // Nothing was sent, and the credits are back. An approval, though, is spent.
        if (error instanceof TermsChangedError && !call.isJudged && !call.approval) {
          return this.call(request, admitted, exchange);
        }
        throw error instanceof AccountNeededError ? accountRefusal(error) : error;
      });
  }

  /**
   * If the configuration changed while a request waited, the new one must allow it in the same way.
   * A call that has begun at its backend need only be allowed, and ends on the terms that it began on.
   */
  #judgeAgain(
    { received, caller, target }: AccessRequest,
    hasBegun = false,
  ): Promise<void> | undefined {
    return this.#parts.findNewer(caller)?.then(async (newer) => {
      const parts = newer.parts.dispatcher.#parts;
      // The steps' own checks must not come back here.
      const asking = { ...newer.caller, confirm: () => undefined };
      const access = new AccessRequest(received, asking, new CallRecord(received, asking, parts));
      await runBefore(hasBegun ? parts.steps.task : parts.steps.access, access);
      if (hasBegun || termsOf(access.target, parts) === termsOf(target, this.#parts)) return;
      throw new TermsChangedError();
    });
  }

  async #run(call: Call): Promise<Outcome> {
    const steps = this.#parts.steps.call;
    let forwarding: Promise<RoundResult>;
    this.#running++;
    try {
      await runBefore(steps, call);
      if (call.answer) return await call.accounting.answered(call.answer);
      const judging = this.#judgeAgain(call, call.hasBegun);
      if (judging) await judging;
      call.isJudged = true;
      forwarding = this.#forward(call);
    } catch (error) {
      await call.accounting.refuse(error);
      throw error;
    } finally {
      this.#running--;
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
    const ended = (): void => void this.#running--;
    this.#running++;
    forwarding.then(ended, ended);
    return call.accounting.settle(runOnResult(steps, call, forwarding), hasHungUp);
  }
}
