import type { Invocation, Outcome } from "./envelope.ts";
import { ERROR_CODES } from "./errors.ts";

/**
 * Throws unless a request's credential held at most five seconds ago, as it was admitted. Nothing may
 * be waited for between this and what it allows. `mayHaveExpired` is for a client's answer, which
 * came with a credential of its own: the call's token may have been refreshed meanwhile.
 */
export type RecheckCredential = (
  options?: { mayHaveExpired: boolean },
) => Promise<void> | undefined;

/** The client's end of a request that a backend is working on, whatever its era or door. */
export interface Exchange {
  /** Aborts when the request is cancelled, with the error that it is to end in. */
  readonly signal: AbortSignal;
  /** Passes a notification on. Await the result, so that a slow client slows the backend. */
  notify(notification: Invocation): void | Promise<void>;
  /** Asks the client for input. `withdrawn` aborts if the answer is no longer wanted. */
  ask(question: Invocation, withdrawn: AbortSignal): Promise<Outcome>;
  /** Called just before each sending. Absent for the gateway's own requests. */
  readonly confirm?: RecheckCredential;
}

/** The answer to a question that never reached the client, or got no answer from it. */
export function unanswered(reason: string): Outcome {
  return { error: { code: ERROR_CODES.internal, message: reason } };
}

/** An exchange with nobody at the other end. */
export function silentExchange(
  signal: AbortSignal = new AbortController().signal,
  confirm?: RecheckCredential,
): Exchange {
  return {
    signal,
    confirm,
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
