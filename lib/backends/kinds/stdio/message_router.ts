import { type Clock, SECOND, waitAtMost } from "../../../base/clock.ts";
import { type Invocation, type Message, metaOf } from "../../../mcp/envelope.ts";
import type { Exchange } from "../../../mcp/exchange.ts";
import { META } from "../../../mcp/protocol.ts";
import { isTaskNotification } from "../../../mcp/tasks.ts";
import type { NotificationListener } from "../../client.ts";
import type { PendingCall } from "../../pending_call.ts";
import type { ServerRequests } from "../../sessions/server_requests.ts";
import { awaitingTaskOf, isForListeners } from "../../sessions/stream_router.ts";

/** All callers wait behind one pipe, so a client that is slower than this misses notifications. */
const SLOW_CLIENT_MS = SECOND / 2;

type Recipient = Pick<Exchange, "notify">;

export interface RouterOptions {
  readonly clock: Clock;
  readonly serverRequests: ServerRequests;
  /** Whether the process serves more than one principal. */
  readonly isShared: boolean;
  /** The open streams of those whom the process serves. */
  listeners(): readonly NotificationListener[];
}

/**
 * Routes what a process sends. An answer, progress and a subscription's notification name their
 * request. A log message and a request for input do not, and may come after the call that caused
 * them has ended, so those of a shared process reach nobody.
 */
export class MessageRouter {
  /** Every request that waits for its answer, by id. */
  readonly requests = new Map<unknown, PendingCall>();
  /** Those of them that a client waits for, oldest first. */
  readonly calls = new Set<PendingCall>();
  readonly #options: RouterOptions;
  readonly #slow = new WeakSet<Recipient>();

  constructor(options: RouterOptions) {
    this.#options = options;
  }

  route(message: Message): void | Promise<void> {
    if (message.kind === "response") return this.requests.get(message.id)?.answer(message.outcome);
    if (message.kind === "notification") return this.#notify(message);
    const { serverRequests, isShared, listeners } = this.#options;
    const mayAsk = !isShared && message.method !== "roots/list";
    const client = awaitingTaskOf(message, this.calls) ?? this.#latestCall() ??
      listeners().find(({ canBeAsked }) => canBeAsked);
    return serverRequests.relay(message, mayAsk ? client : undefined);
  }

  #latestCall(): PendingCall | undefined {
    return [...this.calls].findLast(({ isPending, isAboutTask }) => isPending && !isAboutTask);
  }

  async #notify(notification: Invocation): Promise<void> {
    if (notification.method === "notifications/cancelled") {
      return this.#options.serverRequests.withdraw(notification);
    }
    await Promise.all(this.#recipients(notification).map((one) => this.#send(one, notification)));
  }

  #recipients({ method, params }: Invocation): readonly Recipient[] {
    const { isShared, listeners } = this.#options;
    if (isTaskNotification(method)) return [];
    const awaiting = awaitingTaskOf({ method, params }, this.calls);
    if (awaiting) return [awaiting];
    const isProgress = method === "notifications/progress";
    const id = isProgress ? params.progressToken : metaOf(params)[META.subscriptionId];
    if (isProgress || id !== undefined) return [this.requests.get(id) ?? []].flat();
    const streams = listeners();
    if (isShared) return isForListeners(method) ? streams : [];
    const latest = this.#latestCall();
    return latest && (streams.length === 0 || !isForListeners(method)) ? [latest] : streams;
  }

  async #send(recipient: Recipient, notification: Invocation): Promise<void> {
    if (this.#slow.has(recipient)) return;
    this.#slow.add(recipient);
    const sent = Promise.try(() => recipient.notify(notification))
      // One client's broken stream must not end a process that others use.
      .catch(() => {})
      .finally(() => this.#slow.delete(recipient));
    await waitAtMost(this.#options.clock, SLOW_CLIENT_MS, sent);
  }
}
