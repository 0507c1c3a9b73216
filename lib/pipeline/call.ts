import type { Caller } from "../backends/caller.ts";
import type { UntrustedRead } from "../governance/untrusted/untrusted_reads.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import type { CallAccounting } from "./call_accounting.ts";
import type { CallRecord } from "./call_record.ts";
import type { ClientExchange } from "./exchanges.ts";
import type { RequestState } from "./input/request_state.ts";
import type { Target } from "./targets.ts";

/** A request that names a tool, a prompt or a resource. The steps fill it in as they run. */
export class AccessRequest {
  /** The request as the client sent it. */
  readonly received: Invocation;
  readonly caller: Caller;
  readonly record: CallRecord;
  /** The request that is judged and forwarded. To rewrite it, a step replaces it with a copy. */
  request: Invocation;
  /** In credits. */
  price = 0;
  #target: Target | undefined;

  constructor(request: Invocation, caller: Caller, record: CallRecord) {
    this.received = this.request = request;
    this.caller = caller;
    this.record = record;
  }

  get target(): Target {
    if (this.#target) return this.#target;
    throw new Error("A step that reads the target must be listed after resolveTarget");
  }

  set target(target: Target) {
    this.#target = target;
  }
}

/** A person's approval, as it applies to one round of a call. */
export interface CallApproval {
  /** Identifies the caller, the tool and the arguments that were approved. */
  readonly fingerprint: string;
  /** The call exactly as the approval page showed it. */
  readonly request: Invocation;
  spend(): Promise<void>;
}

/** One round of a tool call, a prompt, a resource read or a completion. */
export class Call extends AccessRequest {
  readonly exchange: ClientExchange;
  readonly accounting: CallAccounting;
  /** What the previous round left for this one. */
  state: RequestState | undefined;
  approval: CallApproval | undefined;
  /** What the client has lately read from untrusted tools, if that bears on this call. */
  untrustedReads: Promise<readonly UntrustedRead[]> | undefined;
  /** Whether a legacy client has asked for a task, and is to get one. */
  asksForTask = false;
  /** A step sets this to answer in place of a backend. No further step or hook then runs. */
  answer: Outcome | undefined;
  /** Whether every step has allowed the call, so that it is being forwarded. */
  isJudged = false;
  /** Whether the backend has answered or asked for input during this request. */
  wasReceived = false;

  constructor(
    request: Invocation,
    caller: Caller,
    { record, exchange, accounting }: Pick<Call, "record" | "exchange" | "accounting">,
  ) {
    super(request, caller, record);
    this.exchange = exchange;
    this.accounting = accounting;
  }

  /** Whether the backend is known to be working on the call, from this round or an earlier one. */
  get hasBegun(): boolean {
    const { backendState, heldCall, task } = this.state ?? {};
    return this.wasReceived || (backendState ?? heldCall ?? task) !== undefined;
  }

  /** Set if this round only brings input to a call that is still open at a legacy backend. */
  get heldCallId(): string | undefined {
    return this.state?.heldCall;
  }
}
