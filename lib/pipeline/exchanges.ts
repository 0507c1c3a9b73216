import type { Caller } from "../backends/caller.ts";
import type { Clock } from "../base/clock.ts";
import { LinkedSet } from "../base/linked_set.ts";
import type { Bus, Topic } from "../base/bus/bus.ts";
import { sha256 } from "../base/crypto/hash.ts";
import {
  type Invocation,
  isRequestId,
  metaOf,
  type RequestId,
  type RpcRequest,
  writeInvocation,
} from "../mcp/envelope.ts";
import { CancelledError, type Exchange, unanswered } from "../mcp/exchange.ts";
import { LOG_LEVELS } from "../mcp/protocol.ts";
import type { OpenReply } from "../mcp/reply.ts";
import type { Session } from "../mcp/sessions/sessions.ts";
import type { ClientRequests } from "./input/client_requests.ts";

/** An exchange that is tied to an HTTP request. */
export interface ClientExchange extends Exchange {
  /** Says that the request has passed every check, so its reply may begin. */
  expectDelay(): void;
  readonly hasHungUp: () => boolean;
}

const MAX_ID_LENGTH = 200;

function cancelTopic(session: Session, id: RequestId): Topic<null> {
  const text = JSON.stringify(id);
  // A topic is stored with its message, and the client chooses the id's length.
  return `cancel ${session.key} ${text.length > MAX_ID_LENGTH ? sha256(text) : text}`;
}

/** Whether a client wants a log message. A legacy client that has set no level gets them all. */
export function wantsLogMessage({ era, logLevel }: Caller, { params }: Invocation): boolean {
  if (logLevel === undefined) return era === "legacy";
  return LOG_LEVELS.indexOf(params.level) >= LOG_LEVELS.indexOf(logLevel);
}

/** A backend's notification as this request's client is to get it, if at all. */
function forClient(
  notification: Invocation,
  request: RpcRequest,
  caller: Caller,
): Invocation | undefined {
  const { method, params } = notification;
  if (method === "notifications/progress") {
    const { progressToken } = metaOf(request.params);
    return progressToken === undefined
      ? undefined
      : { method, params: { ...params, progressToken } };
  }
  if (method === "notifications/message") {
    return wantsLogMessage(caller, notification) ? notification : undefined;
  }
  // A modern client's response stream may carry only what concerns its request.
  return caller.era === "legacy" && method !== "notifications/cancelled" ? notification : undefined;
}

export interface ExchangesOptions {
  readonly bus: Bus;
  readonly clock: Clock;
  readonly clientRequests: ClientRequests;
  /** How long a legacy call may go on after its client has hung up. */
  readonly orphanMs: number;
}

/** The client's end of each request in flight: its notifications, questions and cancellation. */
export class Exchanges {
  readonly #options: ExchangesOptions;
  readonly #inFlight = new LinkedSet<{ abort: AbortController; working: Promise<unknown> }>();

  constructor(options: ExchangesOptions) {
    this.#options = options;
  }

  async run<Result>(
    { request, caller, reply }: { request: RpcRequest; caller: Caller; reply: OpenReply },
    work: (exchange: ClientExchange) => Promise<Result>,
  ): Promise<Result> {
    const { bus, clock, clientRequests, orphanMs } = this.#options;
    const abort = new AbortController();
    const cancel = (): void => abort.abort(new CancelledError());
    const stopListening = caller.session &&
      bus.listen(cancelTopic(caller.session, request.id), cancel, { urgent: true });
    let hasHungUp = false;
    let hungUp: AbortController | undefined;
    let cancelOrphanTimer: (() => void) | undefined;
    const working = work({
      signal: abort.signal,
      expectDelay: () => reply.expectDelay(),
      hasHungUp: () => hasHungUp,
      notify(notification): void | Promise<void> {
        const message = forClient(notification, request, caller);
        return message && reply.send(writeInvocation(message));
      },
      ask(question, withdrawn): ReturnType<Exchange["ask"]> {
        if (caller.era === "modern") {
          return Promise.resolve(unanswered("The client cannot be asked"));
        }
        hungUp ??= new AbortController();
        const signals = [withdrawn, abort.signal, hungUp.signal];
        return clientRequests.ask(question, { caller, reply, withdrawn: AbortSignal.any(signals) });
      },
    });
    const leave = this.#inFlight.add({ abort, working });
    let hasEnded = false;
    reply.onHangUp(() => {
      if (hasEnded) return;
      hasHungUp = true;
      hungUp?.abort();
      // In the modern era hanging up cancels. In the legacy era it expressly does not.
      if (caller.era === "modern") cancel();
      else cancelOrphanTimer = clock.after(orphanMs, cancel);
    });
    try {
      return await working;
    } finally {
      // An open question stays open: from a backend's shared stream, it may be another call's.
      hasEnded = true;
      leave();
      stopListening?.();
      cancelOrphanTimer?.();
    }
  }

  /**
   * Acts on a `notifications/cancelled`. Without a session, an id does not say whose request it is.
   * Gives `false` if the principal has sent too many for requests that are not at this instance.
   */
  async cancel({ params: { requestId } }: Invocation, { session }: Caller): Promise<boolean> {
    if (session === undefined || !isRequestId(requestId)) return true;
    const cause = `cancellations by ${session.principalId}`;
    return await this.#options.bus.send(cancelTopic(session, requestId), null, cause);
  }

  /** Ends every request in flight with `reason`, and waits until they have finished. */
  async abortAll(reason: Error): Promise<void> {
    const inFlight = [...this.#inFlight];
    for (const { abort } of inFlight) abort.abort(reason);
    await Promise.allSettled(inFlight.map(({ working }) => working));
  }
}
