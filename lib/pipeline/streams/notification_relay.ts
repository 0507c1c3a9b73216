import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import type { ListChange, ListChanges } from "../../backends/catalog/changes.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../mcp/exchange.ts";
import { changedFeature, type Feature, FEATURES, LIST_CHANGES } from "../../mcp/protocol.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import type { Subscription } from "../../mcp/sessions/sessions.ts";
import { keepListening } from "./backend_listener.ts";
import { wantsLogMessage } from "../exchanges.ts";
import { mayReceiveUpdate, RESOURCE_UPDATED, urisAt } from "./resource_updates.ts";

/** How long a new feed waits for its backends before it says that it is listening. */
const SETTLING_MS = SECOND;

export interface NotificationRelayServices {
  readonly directory: MergedCatalog;
  readonly catalog: CatalogCache;
  readonly changes: ListChanges;
  readonly policy: Policy;
  readonly clock: Clock;
  readonly background: Background;
}

/** The stream that a feed writes to, and what its client wants on it. */
export interface NotificationSink {
  readonly features: readonly Feature[];
  send(notification: Invocation): void | Promise<void>;
  /** Absent if the client cannot be asked on this stream. */
  readonly ask?: Exchange["ask"];
}

/** Gathers what all backends have to tell one client outside of its requests. */
export class NotificationRelay {
  readonly #outlet: NotificationSink;
  readonly #services: NotificationRelayServices;
  readonly #watches = new Map<Backend, { terms: string; stop: AbortController }>();
  /** Changes that the client is about to hear of. A burst of the same one is told once. */
  readonly #telling = new Map<string, { again: boolean }>();
  readonly #stopListening: readonly (() => void)[];
  #caller: Caller;
  #subscriptions: readonly Subscription[] = [];
  #isClosed = false;

  constructor(caller: Caller, outlet: NotificationSink, services: NotificationRelayServices) {
    this.#caller = caller;
    this.#outlet = outlet;
    this.#services = services;
    this.#stopListening = [
      services.changes.listen(caller, (change) => this.#changed(change)),
      services.changes.listenForAccounts(caller, (backend) => this.#accountChanged(backend)),
    ];
  }

  /** Watches the caller's backends. Only those for which something differs are watched anew. */
  async tune(caller: Caller, subscriptions: readonly Subscription[]): Promise<void> {
    const { directory, catalog, clock } = this.#services;
    if (this.#isClosed) return;
    this.#caller = caller;
    this.#subscriptions = subscriptions;
    const attempts: Promise<void>[] = [];
    for (const backend of directory.backendsOf(caller)) {
      const uris = urisAt(backend, subscriptions);
      const terms = JSON.stringify([caller.session?.epoch, uris]);
      const previous = this.#watches.get(backend);
      if (previous?.terms === terms) continue;
      previous?.stop.abort();
      const stop = new AbortController();
      this.#watches.set(backend, { terms, stop });
      const watcher = {
        signal: stop.signal,
        confirm: caller.confirm,
        uris,
        canBeAsked: this.#outlet.ask !== undefined,
        ask: this.#outlet.ask ?? silentExchange(stop.signal).ask,
        notify: (notification: Invocation) => this.#relay(notification, backend, uris),
      };
      attempts.push(keepListening(backend, { caller, watcher, catalog, clock }));
    }
    if (attempts.length > 0) await waitAtMost(clock, SETTLING_MS, Promise.all(attempts));
  }

  /** Stops watching until the next `tune`. */
  rest(): void {
    for (const { stop } of this.#watches.values()) stop.abort();
    this.#watches.clear();
  }

  close(): void {
    this.#isClosed = true;
    for (const stop of this.#stopListening) stop();
    this.rest();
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
    const { policy } = this.#services;
    const isWanted = method === RESOURCE_UPDATED
      ? mayReceiveUpdate(uri, { backend, uris }, { caller: this.#caller, policy })
      : this.#caller.era === "legacy" &&
        (method !== "notifications/message" || wantsLogMessage(this.#caller, notification));
    if (isWanted) return this.#outlet.send(notification);
  }

  /** The watch belonged to the old connection, and every list may differ under the new one. */
  #accountChanged(name: string): void {
    const { directory, background } = this.#services;
    const backend = directory.backendsOf(this.#caller).find((one) => one.name === name);
    if (backend === undefined) return;
    backend.accounts?.forget(this.#caller.principal);
    this.#watches.get(backend)?.stop.abort();
    if (this.#watches.delete(backend)) {
      background.run("watch a backend anew", this.tune(this.#caller, this.#subscriptions));
    }
    for (const feature of FEATURES) this.#changed({ backend: name, feature });
  }

  #changed(change: ListChange): void {
    const { directory, background } = this.#services;
    if (!directory.backendsOf(this.#caller).some(({ name }) => name === change.backend)) return;
    const key = `${change.backend} ${change.feature}`;
    const telling = this.#telling.get(key);
    if (telling !== undefined) telling.again = true;
    else background.run("tell a client of a changed list", this.#tell(key, change));
  }

  async #tell(key: string, change: ListChange): Promise<void> {
    const telling = { again: true };
    this.#telling.set(key, telling);
    try {
      while (telling.again && !this.#isClosed) {
        telling.again = false;
        await this.#services.changes.note(change, this.#caller);
        if (!this.#outlet.features.includes(change.feature)) continue;
        await this.#outlet.send({ method: LIST_CHANGES[change.feature].method, params: {} });
      }
    } finally {
      this.#telling.delete(key);
    }
  }
}
