import type { Invocation, Outcome } from "./envelope.ts";
import { ERROR_CODES } from "./errors.ts";

/** The client's end of a request that a backend is working on, whatever its era or door. */
export interface Exchange {
  /** Aborts when the request is cancelled, with the error that it is to end in. */
  readonly signal: AbortSignal;
  /** Passes a notification on. Await the result, so that a slow client slows the backend. */
  notify(notification: Invocation): void | Promise<void>;
  /** Asks the client for input. `withdrawn` aborts if the answer is no longer wanted. */
  ask(question: Invocation, withdrawn: AbortSignal): Promise<Outcome>;
}

/** The answer to a question that never reached the client, or got no answer from it. */
export function unanswered(reason: string): Outcome {
  return { error: { code: ERROR_CODES.internal, message: reason } };
}

/** An exchange with nobody at the other end, for the gateway's own requests. */
export function silentExchange(signal: AbortSignal = new AbortController().signal): Exchange {
  return {
    signal,
    notify: () => {},
    ask: () => Promise.resolve(unanswered("The client cannot be asked during this request")),
  };
}

/** The request was cancelled, and gets no response. */
export class CancelledError extends Error {
  override readonly name = "CancelledError";

  constructor() {
    super("The request was cancelled");
  }
}
