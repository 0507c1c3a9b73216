import type { Invocation, Message, RpcRequest } from "../../mcp/envelope.ts";
import { changedFeature } from "../../mcp/protocol.ts";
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

  /** What can pass a request to the client: the latest call, else the client's own stream. */
  get requester(): ClientRequester | undefined {
    return [...this.calls.values()].at(-1) ?? [...this.listeners].find((one) => one.canBeAsked);
  }

  async route(message: Message): Promise<void> {
    if (message.kind === "response") this.calls.get(message.id)?.answer(message.outcome);
    else if (message.kind === "request") await this.#relay(message);
    else await this.#notify(message);
  }

  #relay(request: RpcRequest): Promise<void> {
    return this.#serverRequests.relay(request, this.requester);
  }

  async #notify(notification: Invocation): Promise<void> {
    const { method, params } = notification;
    if (method === "notifications/cancelled") return this.#serverRequests.withdraw(notification);
    if (method === "notifications/progress") {
      return await this.calls.get(params.progressToken)?.notify(notification);
    }
    const latest = [...this.calls.values()].at(-1);
    if (latest && (this.listeners.size === 0 || (latest.isPending && !isForListeners(method)))) {
      return await latest.notify(notification);
    }
    await Promise.all([...this.listeners].map((listener) => listener.notify(notification)));
  }
}

/**
 * Whether a notification is about the backend's lists or resources rather than about some request.
 */
export function isForListeners(method: string): boolean {
  return method === "notifications/resources/updated" || changedFeature(method) !== undefined;
}
