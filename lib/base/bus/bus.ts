import { LocalRateLimit } from "../local_rate_limit.ts";
import type { Background } from "../background.ts";
import { type Clock, MINUTE, SECOND } from "../clock.ts";
import { parseJson } from "../json.ts";
import { randomId } from "../crypto/random.ts";
import type { Store } from "../store/mod.ts";
import { MessageLog } from "./message_log.ts";

/** A topic's name, typed by what is sent on it. */
export type Topic<Payload> = string & { readonly payload?: Payload };

/** How often KV is polled while a call waits for a message, and while only streams do. */
const URGENT_POLL_MS = 150;
const RELAXED_POLL_MS = SECOND;
/** How far the clocks of two instances may differ. */
const SKEW_MS = 2 * SECOND;
/**
 * The limit for each `cause`. All instances read every message, and one record numbers them all.
 */
const MESSAGES_PER_CAUSE = { most: 120, windowMs: MINUTE };

interface Listener {
  readonly receive: (payload: never) => void;
  readonly since: number;
}

/**
 * Carries a message to whichever instance listens for it: directly if that is this one, otherwise
 * through KV. An instance polls once for all of its listeners, and only while one has been waiting
 * for a while, so a quick call causes no KV operation. Delivery is at most once.
 */
export class Bus {
  readonly #instance = randomId();
  readonly #log: MessageLog;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #rateLimit: LocalRateLimit;
  readonly #topics = new Map<string, Set<Listener>>();
  /** In order of arrival, so the first has waited longest. */
  readonly #urgent = new Set<Listener>();
  readonly #relaxed = new Set<Listener>();
  #cancelTick: (() => void) | undefined;
  #polling = false;
  #polledAt = 0;

  constructor(store: Store, { clock, background }: { clock: Clock; background: Background }) {
    this.#log = new MessageLog(store, clock);
    this.#rateLimit = new LocalRateLimit(clock, MESSAGES_PER_CAUSE);
    this.#clock = clock;
    this.#background = background;
  }

  /** Listens until the returned function is called. `urgent` is for a request that is waiting. */
  listen<Payload>(
    topic: Topic<Payload>,
    receive: (payload: Payload) => void,
    { urgent }: { urgent: boolean },
  ): () => void {
    const listener = { receive, since: this.#clock.now() };
    const listeners = this.#topics.get(topic) ?? new Set();
    this.#topics.set(topic, listeners.add(listener));
    const pace = (urgent ? this.#urgent : this.#relaxed).add(listener);
    this.#cancelTick ??= this.#clock.after(URGENT_POLL_MS, () => this.#tick());
    return () => {
      pace.delete(listener);
      if (listeners.delete(listener) && listeners.size === 0) this.#topics.delete(topic);
    };
  }

  /**
   * Sends to a topic that has one listener, on any instance. A message that a client can trigger at
   * will names its `cause`. Gives `false` if that cause is over its rate limit, in which case no
   * other instance gets the message.
   */
  async send<Payload>(
    topic: Topic<Payload>,
    payload: NoInfer<Payload>,
    cause?: string,
  ): Promise<boolean> {
    if (!this.#topics.has(topic)) return await this.broadcast(topic, payload, cause);
    this.#deliver(topic, payload, Infinity);
    return true;
  }

  /** As {@link send}, to a topic's listeners on every instance. */
  async broadcast<Payload>(
    topic: Topic<Payload>,
    payload: NoInfer<Payload>,
    cause?: string,
  ): Promise<boolean> {
    this.#deliver(topic, payload, Infinity);
    if (cause !== undefined && !this.#rateLimit.take(cause)) return false;
    await this.sendElsewhere(topic, payload);
    return true;
  }

  /** Sends to a topic's listeners on the other instances only. */
  sendElsewhere<Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>): Promise<void> {
    return this.#log.append(topic, { sender: this.#instance, text: JSON.stringify(payload) });
  }

  close(): void {
    this.#cancelTick?.();
    this.#cancelTick = () => {};
  }

  #deliver(topic: string, payload: unknown, sentAt: number): void {
    for (const { receive, since } of [...this.#topics.get(topic) ?? []]) {
      if (sentAt >= since - SKEW_MS) receive(payload as never);
    }
  }

  #tick(): void {
    this.#cancelTick = this.#topics.size === 0
      ? undefined
      : this.#clock.after(URGENT_POLL_MS, () => this.#tick());
    if (this.#polling || !this.#isPollDue()) return;
    this.#polling = true;
    this.#polledAt = this.#clock.now();
    const poll = this.#poll().finally(() => this.#polling = false);
    this.#background.run("read messages from other instances", poll);
  }

  #isPollDue(): boolean {
    const now = this.#clock.now();
    const [longestWaiting] = this.#urgent;
    if (longestWaiting && now - longestWaiting.since >= URGENT_POLL_MS) return true;
    return this.#relaxed.size > 0 && now - this.#polledAt >= RELAXED_POLL_MS;
  }

  async #poll(): Promise<void> {
    for (const message of await this.#log.readNew()) {
      if (message.sender === this.#instance || !this.#topics.has(message.topic)) continue;
      const text = await this.#log.textOf(message);
      if (text !== undefined) {
        this.#deliver(message.topic, parseJson(text, Infinity), message.sentAt);
      }
    }
  }
}
