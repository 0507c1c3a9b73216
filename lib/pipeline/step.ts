import type { Exchange } from "../mcp/exchange.ts";
import { type AccessRequest, Call } from "./call.ts";
import type { RoundResult } from "./input/request_state.ts";

/** A step that decides access. It judges subscriptions too, and may run twice for one request. */
export interface AccessStep {
  before(request: AccessRequest): void | Promise<void>;
}

/**
 * One rule of the pipeline. `before` runs in the order of the list. The other hooks see what comes
 * back from the backend, in reverse order. A hook returns a promise only if it has to wait.
 */
export interface Step {
  /** Runs before the call is forwarded. It throws to refuse the call. */
  before?(call: Call): void | Promise<void>;
  /** Intercepts the progress, log messages and input requests that the backend sends meanwhile. */
  wrapExchange?(call: Call, client: Exchange): Exchange;
  /** Inspects or rewrites the backend's answer, before the call is charged and audited. */
  onResult?(call: Call, result: RoundResult): RoundResult | Promise<RoundResult>;
  /** Sees what was thrown in place of an answer. It may throw something else. */
  onFailure?(call: Call, failure: unknown): void;
  /** Completes the reply to each round, also to one that ends while its call is held open. */
  onReply?(call: Call, result: RoundResult): RoundResult;
}

/** A step that has rewritten a request can pass the access steps here to have it judged again. */
export async function runBefore<Subject extends AccessRequest>(
  steps: readonly { before?(subject: Subject): void | Promise<void> }[],
  subject: Subject,
): Promise<void> {
  for (const step of steps) {
    const waiting = step.before?.(subject);
    if (waiting) await waiting;
    if (subject instanceof Call && subject.answer) return;
  }
}

export function wrapExchange(steps: readonly Step[], call: Call, client: Exchange): Exchange {
  return steps.reduce((exchange, step) => step.wrapExchange?.(call, exchange) ?? exchange, client);
}

export async function runOnResult(
  steps: readonly Step[],
  call: Call,
  forwarding: Promise<RoundResult>,
): Promise<RoundResult> {
  let result: RoundResult;
  try {
    result = await forwarding;
  } catch (failure) {
    for (const step of steps.toReversed()) step.onFailure?.(call, failure);
    throw failure;
  }
  // The steps see a task's result when it is collected.
  if (result.isTask) return result;
  for (let index = steps.length - 1; index >= 0; index--) {
    const next = steps[index].onResult?.(call, result) ?? result;
    result = next instanceof Promise ? await next : next;
  }
  return result;
}

export function runOnReply(steps: readonly Step[], call: Call, result: RoundResult): RoundResult {
  return steps.reduceRight((reply, step) => step.onReply?.(call, reply) ?? reply, result);
}

/** The same exchange, with its notifications going through `notify`. */
export function withNotify(client: Exchange, notify: Exchange["notify"]): Exchange {
  const ask: Exchange["ask"] = (question, withdrawn) => client.ask(question, withdrawn);
  return { signal: client.signal, ask, notify };
}
