import type { Invocation, Message, RpcRequest } from "../../mcp/envelope.ts";
import { changedFeature } from "../../mcp/protocol.ts";
import { isTaskNotification } from "../../mcp/tasks.ts";
import type { NotificationListener } from "../client.ts";
import type { PendingCall } from "../pending_call.ts";
import type { ClientRequester, ServerRequests } from "./server_requests.ts";

/**
 * Routes what a legacy backend sends on a session's shared stream, where nothing but ids and
 * progress tokens says which call a message belongs to. All its calls and listeners have one
 * caller.
 */
export class StreamRouter {
  readonly calls = new Map<unknown, PendingCall>();
  readonly listeners = new Set<NotificationListener>();
  readonly #serverRequests: ServerRequests;

  constructor(serverRequests: ServerRequests) {
    this.#serverRequests = serverRequests;
  }

  get isEmpty(): boolean {
    return this.calls.size === 0 && this.listeners.size === 0;
  }

  /** Whether this instance can pass a request on. */
  takes(request: RpcRequest): boolean {
    return (awaitingTaskOf(request, this.calls.values()) ?? this.requester) !== undefined;
  }

  /** What can pass a request to the client: the latest call, else the client's own stream. */
  get requester(): ClientRequester | undefined {
    return this.#latestCall() ?? [...this.listeners].find((one) => one.canBeAsked);
  }

  async route(message: Message): Promise<void> {
    if (message.kind === "response") this.calls.get(message.id)?.answer(message.outcome);
    else if (message.kind === "request") await this.#relay(message);
    else await this.#notify(message);
  }

  #latestCall(): PendingCall | undefined {
    return [...this.calls.values()].findLast(({ isAboutTask }) => !isAboutTask);
  }

  #relay(request: RpcRequest): Promise<void> {
    const client = awaitingTaskOf(request, this.calls.values()) ?? this.requester;
    return this.#serverRequests.relay(request, client);
  }

  async #notify(notification: Invocation): Promise<void> {
    const { method, params } = notification;
    if (method === "notifications/cancelled") return this.#serverRequests.withdraw(notification);
    if (isTaskNotification(method)) return;
    const awaiting = awaitingTaskOf(notification, this.calls.values());
    if (awaiting) return await awaiting.notify(notification);
    if (method === "notifications/progress") {
      return await this.calls.get(params.progressToken)?.notify(notification);
    }
    const latest = this.#latestCall();
    if (latest && (this.listeners.size === 0 || (latest.isPending && !isForListeners(method)))) {
      return await latest.notify(notification);
    }
    await Promise.all([...this.listeners].map((listener) => listener.notify(notification)));
  }
}

/** The request that waits for the task which a message names, if there is one. */
export function awaitingTaskOf(
  { params }: Invocation,
  calls: Iterable<PendingCall>,
): PendingCall | undefined {
  return Iterator.from(calls).find((call) => call.isPending && call.awaitsTaskOf(params));
}

/**
 * Whether a notification is about the backend's lists or resources rather than about some request.
 */
export function isForListeners(method: string): boolean {
  return method === "notifications/resources/updated" || changedFeature(method) !== undefined;
}
