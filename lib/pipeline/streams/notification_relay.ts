import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import type { NotificationListener } from "../../backends/client.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import type { ListChange, ListChanges } from "../../backends/catalog/changes.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../mcp/exchange.ts";
import { changedFeature, type Feature, FEATURES, LIST_CHANGES } from "../../mcp/protocol.ts";
import {
  appliesTo,
  type DisabledPattern,
  type DisabledTools,
  isWholeBackend,
} from "../../governance/policy/disabled_tools.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import type { Subscription } from "../../mcp/sessions/sessions.ts";
import type { FindNewer } from "../newer_config.ts";
import { keepListening } from "./backend_listener.ts";
import { wantsLogMessage } from "../exchanges.ts";
import type { GuardOutsideCalls } from "../guard_outside_calls.ts";
import { mayReceiveUpdate, RESOURCE_UPDATED, urisAt } from "./resource_updates.ts";

/** How long a new relay waits for its backends before it says that it is listening. */
const SETTLING_MS = SECOND;
/** By then, every instance knows of a change. */
const RENOTIFY_MS = 5 * SECOND;

export interface NotificationRelayServices {
  readonly catalog: MergedCatalog;
  readonly catalogCache: CatalogCache;
  readonly changes: ListChanges;
  readonly policy: Policy;
  readonly findNewer: FindNewer<NotificationRelayServices>;
  readonly disabledTools: DisabledTools;
  readonly guard?: GuardOutsideCalls;
  readonly clock: Clock;
  readonly background: Background;
}

/** The stream that a relay writes to, and what its client wants on it. */
export interface NotificationSink {
  readonly features: readonly Feature[];
  /** `isWanted` is to be asked last, because the rules may change while the message waits. */
  send(notification: Invocation, isWanted: () => boolean): void | Promise<void>;
  /** Absent if the client cannot be asked on this stream. */
  readonly ask?: (
    ...given: [...Parameters<Exchange["ask"]>, isWanted: () => boolean]
  ) => ReturnType<Exchange["ask"]>;
}

/** Relays to one client the backends' notifications that belong to none of its requests. */
export class NotificationRelay {
  readonly #sink: NotificationSink;
  #services: NotificationRelayServices;
  readonly #watches = new Map<Backend, { key: string; stop: AbortController }>();
  /** List changes that are being sent. A burst of the same change is sent once. */
  readonly #pending = new Map<string, { again: boolean; at: number }>();
  readonly #stopListening: readonly (() => void)[];
  readonly #timers = new Set<() => void>();
  #caller: Caller;
  #subscriptions: readonly Subscription[] = [];
  #isWatching = false;
  #isClosed = false;

  constructor(caller: Caller, sink: NotificationSink, services: NotificationRelayServices) {
    this.#caller = caller;
    this.#sink = sink;
    this.#services = services;
    this.#stopListening = [
      services.changes.listen(caller, (change) => this.#changed(change)),
      services.changes.listenForAccounts(caller, (backend) => this.#accountChanged(backend)),
      services.disabledTools.onChange((patterns) => this.#disabledChanged(patterns)),
    ];
  }

  /** Watches the caller's backends. A watch restarts only if its session or URIs have changed. */
  async watch(given: Caller, subscriptions: readonly Subscription[]): Promise<void> {
    const { catalog, catalogCache, clock } = this.#services;
    if (this.#isClosed) return;
    // A session's stream passes the caller as it was admitted, perhaps under an earlier configuration.
    const { tenant, endpoint } = this.#caller;
    const caller = this.#caller = { ...given, tenant, endpoint };
    this.#subscriptions = subscriptions;
    this.#isWatching = true;
    const attempts: Promise<void>[] = [];
    const backends = catalog.backendsOf(caller);
    for (const [backend, { stop }] of this.#watches) {
      if (backends.includes(backend)) continue;
      stop.abort();
      this.#watches.delete(backend);
    }
    for (const backend of backends) {
      const uris = urisAt(backend, subscriptions);
      const key = JSON.stringify([caller.session?.epoch, uris]);
      const previous = this.#watches.get(backend);
      if (previous?.key === key) continue;
      previous?.stop.abort();
      const stop = new AbortController();
      this.#watches.set(backend, { key, stop });
      const listener: NotificationListener = {
        signal: stop.signal,
        confirm: caller.confirm,
        uris,
        canBeAsked: this.#sink.ask !== undefined,
        ask: (question, withdrawn) => this.#askerFor(backend, stop.signal)(question, withdrawn),
        notify: (notification: Invocation) => this.#relay(notification, backend, uris),
      };
      attempts.push(keepListening(backend, { caller, listener, catalogCache, clock }));
    }
    if (attempts.length > 0) await waitAtMost(clock, SETTLING_MS, Promise.all(attempts));
  }

  /** Moves to the configuration in force. It rejects if that no longer has the caller's endpoint. */
  async followConfig(): Promise<void> {
    const newer = await this.#services.findNewer(this.#caller);
    if (newer === undefined || this.#isClosed) return;
    const { tenant, endpoint } = newer.caller;
    this.#caller = { ...this.#caller, tenant, endpoint };
    this.#services = newer.parts;
    if (this.#isWatching) {
      const watching = this.watch(this.#caller, this.#subscriptions);
      this.#services.background.run("watch the configured backends", watching);
    }
    this.#notifyTwice(this.#sink.features);
  }

  /** Tells the client that its lists of these features may have changed. */
  async notifyOfChanges(features: readonly Feature[]): Promise<void> {
    for (const feature of features) {
      await this.#sink.send({ method: LIST_CHANGES[feature].method, params: {} }, () => true);
    }
  }

  /** Stops watching until the next `watch`. */
  pause(): void {
    this.#isWatching = false;
    for (const { stop } of this.#watches.values()) stop.abort();
    this.#watches.clear();
  }

  close(): void {
    this.#isClosed = true;
    for (const stop of [...this.#stopListening, ...this.#timers]) stop();
    this.pause();
  }

  #relay(
    notification: Invocation,
    backend: Backend,
    uris: readonly string[],
  ): void | Promise<void> {
    const { method, params: { uri } } = notification;
    const feature = changedFeature(method);
    if (feature !== undefined) return this.#changed({ backend: backend.name, feature });
    // These name one of the gateway's own requests, which means nothing to the client.
    if (method === "notifications/cancelled" || method === "notifications/progress") return;
    const isWanted = (): boolean => {
      const [caller, { policy }] = [this.#caller, this.#services];
      if (!this.#servesCaller(backend)) return false;
      if (method === RESOURCE_UPDATED) {
        return mayReceiveUpdate(uri, { backend, uris }, { caller, policy });
      }
      return caller.era === "legacy" &&
        (method !== "notifications/message" || wantsLogMessage(caller, notification));
    };
    if (!isWanted()) return;
    const send: Exchange["notify"] = (passed) => this.#sink.send(passed, isWanted);
    return this.#services.guard?.notify(notification, { backend, caller: this.#caller, send }) ??
      send(notification);
  }

  /** Made for each question, because a watch outlasts the guardrails under which it began. */
  #askerFor(backend: Backend, signal: AbortSignal): Exchange["ask"] {
    const { ask: send = silentExchange(signal).ask } = this.#sink;
    const ask: Exchange["ask"] = (question, withdrawn) =>
      send(question, withdrawn, () => this.#servesCaller(backend));
    return this.#services.guard?.ask(ask, backend, this.#caller) ?? ask;
  }

  #servesCaller({ name }: Backend): boolean {
    return this.#services.catalog.backendsOf(this.#caller).some((one) => one.name === name);
  }

  /** The watch belonged to the old connection, and every list may differ under the new one. */
  #accountChanged(name: string): void {
    const { catalog, background } = this.#services;
    const backend = catalog.backendsOf(this.#caller).find((one) => one.name === name);
    if (backend === undefined) return;
    backend.accounts?.forget(this.#caller.principal);
    this.#watches.get(backend)?.stop.abort();
    if (this.#watches.delete(backend)) {
      background.run("watch a backend anew", this.watch(this.#caller, this.#subscriptions));
    }
    for (const feature of FEATURES) this.#changed({ backend: name, feature });
  }

  #disabledChanged(patterns: readonly DisabledPattern[]): void {
    const { catalog, policy, background } = this.#services;
    const { principal, endpoint } = this.#caller;
    const backends = catalog.backends
      .filter(({ name }) => (endpoint.serves?.(name) ?? true) && policy.mayReach(principal, name));
    const relevant = patterns.filter((one) => backends.some((backend) => appliesTo(one, backend)));
    if (relevant.length === 0) return;
    const isBackend = relevant.some(isWholeBackend);
    if (isBackend && this.#isWatching) {
      background.run("watch the enabled backends", this.watch(this.#caller, this.#subscriptions));
    }
    this.#notifyTwice(this.#sink.features.filter((one) => isBackend || one === "tools"));
  }

  /** Twice, because the client's next list may go to an instance that has yet to hear. */
  #notifyTwice(features: readonly Feature[]): void {
    const { background, clock } = this.#services;
    const start = (): void =>
      background.run("tell a client of a changed list", this.notifyOfChanges(features));
    start();
    const cancel = clock.after(RENOTIFY_MS, () => (this.#timers.delete(cancel), start()));
    this.#timers.add(cancel);
  }

  #changed(change: ListChange): void {
    const { catalog, background, clock } = this.#services;
    if (!catalog.backendsOf(this.#caller).some(({ name }) => name === change.backend)) return;
    const key = `${change.backend} ${change.feature}`;
    const pending = this.#pending.get(key);
    const at = change.at ?? clock.now();
    if (pending !== undefined) {
      Object.assign(pending, { again: true, at: Math.max(pending.at, at) });
    } else background.run("tell a client of a changed list", this.#sendChange(key, change, at));
  }

  async #sendChange(key: string, change: ListChange, at: number): Promise<void> {
    const pending = { again: true, at };
    this.#pending.set(key, pending);
    try {
      while (pending.again && !this.#isClosed) {
        pending.again = false;
        await this.#services.changes.note({ ...change, at: pending.at }, this.#caller);
        if (!this.#sink.features.includes(change.feature)) continue;
        await this.#sink.send(
          { method: LIST_CHANGES[change.feature].method, params: {} },
          () => true,
        );
      }
    } finally {
      this.#pending.delete(key);
    }
  }
}
