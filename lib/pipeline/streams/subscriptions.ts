import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import { BackendError } from "../../backends/errors.ts";
import { subscribeTo } from "../../backends/sessions/session_requests.ts";
import type { Clock } from "../../base/clock.ts";
import type { Bus } from "../../base/bus/bus.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import { declared } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { invalidParams, invalidRequest, RpcError } from "../../mcp/errors.ts";
import { silentExchange } from "../../mcp/exchange.ts";
import type { Session, Sessions, Subscription } from "../../mcp/sessions/sessions.ts";
import type { Admission } from "../admission.ts";
import type { Dispatcher } from "../dispatcher.ts";
import { updateStreamFilter } from "./session_stream.ts";
import { readRequestedName } from "../targets.ts";

export interface SubscriptionsOptions {
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly catalogCache: CatalogCache;
  readonly sessions: Sessions;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly limit: number;
}

function sessionOf({ session }: Caller, method: string): Session {
  if (session !== undefined) return session;
  throw invalidRequest(`${method} needs a session: send initialize first`, 200);
}

/** Subscriptions to resources: kept in a legacy client's session, or named by a modern listen. */
export class Subscriptions {
  readonly #options: SubscriptionsOptions;

  constructor(options: SubscriptionsOptions) {
    this.#options = options;
  }

  /** Those of `uris` that the caller may read, and whose backend sends updates. */
  async grantable(uris: readonly string[], caller: Caller): Promise<Subscription[]> {
    this.#checkCount(uris.length);
    const granted = await Promise.all(uris.map(async (uri) => {
      try {
        return [{ uri, backend: (await this.#backendFor(subscribeTo(uri), caller)).name }];
      } catch (error) {
        if (error instanceof RpcError || error instanceof BackendError) return [];
        throw error;
      }
    }));
    await this.#options.admission.readmit(caller);
    return granted.flat();
  }

  async subscribe(request: Invocation, caller: Caller): Promise<Outcome> {
    const session = sessionOf(caller, request.method);
    const uri = readRequestedName(request).name;
    this.#checkCount(session.subscriptions.filter((one) => one.uri !== uri).length + 1);
    const backend = await this.#backendFor(request, caller);
    if (backend.eraFor(caller) !== "modern") {
      const outcome = await this.#send(subscribeTo(uri), backend, caller);
      if (outcome.error) return outcome;
    }
    await this.#replace(session, uri, [{ uri, backend: backend.name }]);
    return { result: {} };
  }

  async unsubscribe(request: Invocation, caller: Caller): Promise<Outcome> {
    const session = sessionOf(caller, request.method);
    const uri = readRequestedName(request).name;
    await this.#replace(session, uri, []);
    const { backend } = await this.#options.dispatcher.authorize(request, caller);
    if (backend.eraFor(caller) === "modern") return { result: {} };
    const unsubscribe = { method: request.method, params: { uri } };
    return await this.#send(unsubscribe, backend, caller);
  }

  #send(request: Invocation, backend: Backend, caller: Caller): Promise<Outcome> {
    const confirm = (): Promise<void> | undefined => this.#options.admission.readmit(caller);
    return backend.request(request, caller, silentExchange(undefined, confirm));
  }

  async #backendFor(request: Invocation, caller: Caller): Promise<Backend> {
    const { admission, dispatcher, catalogCache } = this.#options;
    const { backend } = await dispatcher.authorize(request, caller);
    const subject = { backend, section: "description", caller } as const;
    const { description } = await catalogCache.read(subject, { insist: true });
    await admission.readmit(caller);
    if (declared(description?.capabilities, "resources")?.subscribe === true) return backend;
    throw invalidParams(`Backend "${backend.name}" sends no updates of its resources`);
  }

  async #replace({ key }: Session, uri: string, added: Subscription[]): Promise<void> {
    const session = await this.#options.sessions.change(key, (current) => {
      const subscriptions = [...current.subscriptions.filter((one) => one.uri !== uri), ...added];
      if (added.length > 0) this.#checkCount(subscriptions.length);
      return { subscriptions };
    });
    if (session !== undefined) await updateStreamFilter(session, this.#options);
  }

  #checkCount(count: number): void {
    const { limit } = this.#options;
    if (count > limit) {
      throw invalidParams(`More than ${limit} subscriptions (limits.subscriptions)`);
    }
  }
}
