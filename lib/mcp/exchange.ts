import type { Invocation, Outcome } from "./envelope.ts";
import { ERROR_CODES } from "./errors.ts";

/**
 * Throws unless the request's credential was still valid at most five seconds ago. Await nothing
 * between this check and the action that it allows. Set `mayHaveExpired` when relaying a client's
 * answer: that came with its own credential, and the call's token may have been refreshed since.
 */
export type RecheckCredential = (
  options?: {
    readonly mayHaveExpired?: boolean;
    /** Nothing will be sent after this check, so it need not confirm the global records. */
    readonly isIdle?: boolean;
  },
) => Promise<void> | undefined;

/** The client's end of a request that a backend is working on, whatever its era or endpoint. */
export interface Exchange {
  /** Aborts when the request is cancelled, with the error that it is to end in. */
  readonly signal: AbortSignal;
  /** Passes a notification on. Await the result, so that a slow client slows the backend. */
  notify(notification: Invocation): void | Promise<void>;
  /** Asks the client for input. `withdrawn` aborts if the answer is no longer wanted. */
  ask(request: Invocation, withdrawn: AbortSignal): Promise<Outcome>;
  /**
   * Called just before each message is sent to the backend. Absent for the gateway's own requests.
   */
  readonly confirm?: RecheckCredential;
}

/** The outcome of an input request that never reached the client, or that it did not answer. */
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
