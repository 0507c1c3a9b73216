import type { Caller } from "../caller.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import type { Bus, Topic } from "../../base/bus/bus.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Feature } from "../../mcp/protocol.ts";
import type { Store, Table } from "../../base/store/mod.ts";

/** One of a backend's lists has changed. */
export interface ListChange {
  readonly backend: string;
  readonly feature: Feature;
  /** When the gateway received the new list, if it noticed the change itself. */
  readonly at?: number;
}

/** By principal: when it was last told of a change at each backend. */
const LIST_CHANGE_TIMES: Table<Record<string, number>> = { name: "list_change", version: 1 };

const EVERYONE: Topic<ListChange> = "list change";

/** Carries the name of a backend at which a person has connected or disconnected an account. */
function accountTopicOf(principalId: string): Topic<string> {
  return `account change ${principalId}`;
}

function topicOf({ session, key }: Caller): Topic<ListChange> {
  return `list change ${session?.key ?? sha256(key)}`;
}

/** Delivers list changes to the clients' streams, on whichever instance they are. */
export class ListChanges {
  readonly #store: Store;
  readonly #bus: Bus;
  readonly #clock: Clock;

  constructor(store: Store, { bus, clock }: { bus: Bus; clock: Clock }) {
    this.#store = store;
    this.#bus = bus;
    this.#clock = clock;
  }

  /** Announces a change to one caller's streams, or with no caller to all streams. */
  async announce(change: ListChange, caller?: Caller): Promise<void> {
    if (caller) await this.note(change, caller);
    await this.#bus.broadcast(caller ? topicOf(caller) : EVERYONE, change);
  }

  listen(caller: Caller, receive: (change: ListChange) => void): () => void {
    const stops = [EVERYONE, topicOf(caller)]
      .map((topic) => this.#bus.listen(topic, receive, { urgent: false }));
    return () => stops.forEach((stop) => stop());
  }

  /**
   * Tells all of a person's streams that they connected or disconnected an account at a backend.
   */
  async announceAccount(backend: string, principalId: string): Promise<void> {
    await this.#note(backend, principalId);
    await this.#bus.broadcast(accountTopicOf(principalId), backend);
  }

  listenForAccounts({ principal }: Caller, receive: (backend: string) => void): () => void {
    return this.#bus.listen(accountTopicOf(principal.id), receive, { urgent: false });
  }

  /** Await this before notifying a client, so that no instance answers its next list from cache. */
  note({ backend, at }: ListChange, { principal }: Caller): Promise<void> {
    return this.#note(backend, principal.id, at);
  }

  async #note(backend: string, principalId: string, at = this.#clock.now()): Promise<void> {
    await this.#store.update(LIST_CHANGE_TIMES, principalId, ({ value = {} }) => {
      return value[backend] >= at
        ? undefined
        : { value: { ...value, [backend]: at }, expiresAt: at + HOUR };
    });
  }

  /** By backend, the time of the last change that the caller may know of. */
  async noted({ principal }: Caller): Promise<ReadonlyMap<string, number>> {
    return new Map(Object.entries(await this.#store.get(LIST_CHANGE_TIMES, principal.id) ?? {}));
  }
}
