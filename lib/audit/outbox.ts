import type { Clock } from "../base/clock.ts";
import type { Row, Store, Table, Transaction } from "../base/store/mod.ts";
import type { AuditEvent } from "./event.ts";
import type { EventSink } from "./trail_writer.ts";

/** Events that the webhook's receiver has yet to acknowledge. */
export interface WebhookMessage {
  /** The same at every attempt. */
  readonly id: string;
  readonly events: readonly AuditEvent[];
  readonly attempts: number;
}

/** By the time at which it is due, then its id. Leasing and retrying both move it to a later key. */
export const OUTBOX: Table<WebhookMessage> = { name: "audit_outbox", version: 1 };

/** A message as it is stored, with the version that shows whether another instance has taken it. */
export type QueuedMessage = Row<WebhookMessage>;

/** The webhook's queue in KV. A message is stored in the same commit as its events. */
export class Outbox implements EventSink {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #retentionMs: number;
  #onMessage: (() => void) | undefined;

  constructor(store: Store, { clock, retentionMs }: { clock: Clock; retentionMs: number }) {
    this.#store = store;
    this.#clock = clock;
    this.#retentionMs = retentionMs;
  }

  stage(transaction: Transaction, { id, events }: Omit<WebhookMessage, "attempts">): void {
    // Nothing here depends on the present, so a commit that is repeated adds no second message.
    const time = Date.parse(events[events.length - 1].time);
    const value = { id, events, attempts: 0 };
    transaction.put(OUTBOX, [time, id], { value, expiresAt: time + this.#retentionMs });
  }

  committed(): void {
    this.#onMessage?.();
  }

  /** Calls `listener` whenever this instance has added a message. */
  watch(listener: () => void): void {
    this.#onMessage = listener;
  }

  /** Up to `limit` messages that are due, and how long it is until the next one is. */
  async due(limit: number): Promise<{ messages: QueuedMessage[]; nextInMs: number }> {
    const rows = await Array.fromAsync(this.#store.scan(OUTBOX, { limit }));
    const now = this.#clock.now();
    const messages = rows.filter(({ id }) => Number(id[0]) <= now);
    return { messages, nextInMs: Number(rows.at(messages.length)?.id[0] ?? Infinity) - now };
  }

  /** Takes a message for `ms`, as one more attempt. Of racing instances, the rest get `undefined`. */
  lease(queued: QueuedMessage, ms: number): Promise<QueuedMessage | undefined> {
    const value = { ...queued.value, attempts: queued.value.attempts + 1 };
    return this.postpone({ ...queued, value }, ms);
  }

  /** Makes a message due in `ms`, unless another instance has moved it. */
  async postpone(queued: QueuedMessage, ms: number): Promise<QueuedMessage | undefined> {
    const id = [this.#clock.now() + ms, queued.value.id];
    const versionstamp = await this.#store.transaction().check(queued)
      .delete(OUTBOX, queued.id).put(OUTBOX, id, queued).commitVersion();
    return versionstamp === undefined
      ? undefined
      : { ...queued, id, key: [OUTBOX.name, ...id], versionstamp };
  }

  remove({ id }: QueuedMessage): Promise<void> {
    return this.#store.delete(OUTBOX, id);
  }
}
