import { SECOND } from "../../../base/clock.ts";
import type { StdioBackendConfig } from "../../../base/config/mod.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Invocation, Outcome } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import { changedFeature, FEATURES, LIST_CHANGES } from "../../../mcp/protocol.ts";
import type { Caller } from "../../caller.ts";
import {
  type NotificationListener,
  type NotificationSubscription,
  untilAborted,
} from "../../client.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import { capabilitiesForProcess } from "./capabilities.ts";
import { InitialLists } from "./initial_lists.ts";
import { Launcher } from "./launcher.ts";
import { type ProcessKey, ProcessPool } from "./process_pool.ts";
import type { ServerProcess } from "./server_process.ts";
import { listenForListChanges, subscribeToResources } from "./subscriptions.ts";

const DESCRIBE: Invocation = { method: "server/discover", params: {} };
const EVERYONE: ProcessKey = { owner: "", capabilities: {} };

/**
 * MCP over the standard streams of child processes. A process is not told who calls, so every new one
 * gives the same lists. A caller with no process gets those lists, and only a call starts their own.
 */
export class StdioClient implements BackendClient {
  readonly keepsState: boolean;
  readonly #isShared: boolean;
  readonly #services: KindServices;
  readonly #launcher: Launcher;
  readonly #pool: ProcessPool;
  readonly #listeners = new Map<NotificationListener, ProcessKey>();
  readonly #initialLists: InitialLists;

  constructor(config: StdioBackendConfig, services: KindServices) {
    this.#isShared = config.shared;
    this.keepsState = !config.shared;
    this.#services = services;
    this.#initialLists = new InitialLists(services.clock);
    this.#launcher = new Launcher(config, services);
    const { callOptions, limits, closing } = services;
    this.#pool = new ProcessPool({
      callOptions,
      limits,
      closing,
      launcher: this.#launcher,
      listenersOf: (processKey) => this.#listenersOf(processKey),
      onStarted: (process, processKey, tookMs) => this.#started(process, processKey, tookMs),
    });
  }

  get era(): BackendClient["era"] {
    return this.#launcher.era;
  }

  get isStarting(): boolean {
    return this.#pool.isStarting;
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const { result } = await this.#list(DESCRIBE, caller, signal, async ({ handshake }) => {
      const { description } = await handshake;
      return { result: description, bytes: JSON.stringify(description).length };
    });
    return result!;
  }

  request(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    const { signal } = exchange;
    if (request.method.endsWith("/list")) {
      const list = (process: ServerProcess) => process.request(request, caller, exchange);
      return this.#list(request, caller, signal, list);
    }
    const call = (process: ServerProcess) => process.call(request, caller, exchange);
    return this.#pool.use(this.#processKeyOf(caller), signal, call);
  }

  /** Only a subscription to a resource starts a process, or keeps one running. */
  async watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    const { signal, uris } = listener;
    const processKey = this.#processKeyOf(caller);
    const subscribed = Promise.withResolvers<void>();
    this.#listeners.set(listener, processKey);
    const listening = uris.length === 0
      ? untilAborted(signal)
      : this.#pool.use(processKey, signal, async (process) => {
        await subscribeToResources(process, caller, listener);
        subscribed.resolve();
        await untilAborted(signal, process.ended.then(() => {}));
      });
    const ended = listening.finally(() => this.#listeners.delete(listener));
    if (uris.length > 0) await Promise.race([subscribed.promise, ended]);
    return { ended };
  }

  #processKeyOf({ principal, capabilities }: Caller): ProcessKey {
    if (this.#isShared) return EVERYONE;
    return { owner: principal.id, capabilities: capabilitiesForProcess(capabilities) };
  }

  async #list(
    request: Invocation,
    caller: Caller,
    signal: AbortSignal,
    ask: (process: ServerProcess) => Promise<Outcome>,
  ): Promise<Outcome> {
    const own = this.#processKeyOf(caller);
    if (this.#isShared || this.#pool.has(own)) return await this.#pool.use(own, signal, ask);
    return await this.#initialLists.read(
      request.method.split("/")[0],
      JSON.stringify([own.capabilities, request]),
      () => this.#pool.use({ ...own, owner: undefined }, signal, ask),
    );
  }

  #listenersOf({ owner, capabilities }: ProcessKey): NotificationListener[] {
    const key = JSON.stringify(capabilities);
    const listeners = [...this.#listeners]
      .filter(([, processKey]) => this.#pool.suits(key, processKey))
      .filter(([, processKey]) => owner === undefined || owner === processKey.owner)
      .map(([listener]) => listener);
    if (owner !== undefined) return listeners;
    // From a process with no owner, only changes to its lists are passed on.
    return [{
      ...silentExchange(),
      uris: [],
      canBeAsked: false,
      notify: (notification) => {
        const feature = changedFeature(notification.method);
        if (feature === undefined) return;
        this.#initialLists.forget(feature);
        this.#notifyAll(listeners, notification);
      },
    }];
  }

  #started(process: ServerProcess, processKey: () => ProcessKey, tookMs: number): void {
    const notify = (notification: Invocation): void =>
      this.#notifyAll(this.#listenersOf(processKey()), notification);
    // It fails only if the process has ended, which the launcher logs.
    listenForListChanges(process, notify).catch(() => {});
    // The program may be replaced before its next start.
    process.ended.then((crash) => crash && this.#initialLists.forget());
    // Clients that were connected meanwhile have been sent lists without this backend.
    if (tookMs < this.#services.limits.listSeconds * SECOND) return;
    for (const feature of FEATURES) notify({ method: LIST_CHANGES[feature].method, params: {} });
  }

  #notifyAll(listeners: readonly NotificationListener[], notification: Invocation): void {
    const sending = Promise.all(listeners.map((listener) => listener.notify(notification)));
    this.#services.background.run("tell a client of a changed list", sending);
  }
}
