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
const URGENT_POLL_MS = { least: 150, most: SECOND };
export const RELAXED_POLL_MS = { least: SECOND, most: 20 * SECOND };
const TICK_MS = URGENT_POLL_MS.least;
/** A watch that has ended or failed is begun again this long after it began. */
const REWATCH_MS = 5 * MINUTE;
/** How far the clocks of two instances may differ. */
const SKEW_MS = 2 * SECOND;
/**
 * The limit for each `cause`. All instances read every message, and one record numbers them all.
 */
const MESSAGES_PER_CAUSE = { most: 120, windowMs: MINUTE };

export interface BusOptions {
  readonly clock: Clock;
  readonly background: Background;
  /** Whether reads may cost money. Then polls grow rarer for as long as nothing arrives. */
  readonly isBilled?: boolean;
}

interface Listener {
  receive: (payload: never) => void;
  readonly since: number;
}

/**
 * Carries a message to whichever instance listens for it: directly if that is this one, otherwise
 * through KV. An instance polls once for all of its listeners, and only while one has been waiting
 * for a while, so a quick call causes no KV operation. Where `kv.watch` works, it brings the next
 * poll forward, and nothing depends on it. Delivery is at most once.
 */
export class Bus {
  readonly #instance = randomId();
  readonly #log: MessageLog;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #isBilled: boolean;
  readonly #rateLimit: LocalRateLimit;
  readonly #topics = new Map<string, Set<Listener>>();
  /** In order of arrival, so the first has waited longest. */
  readonly #urgent = new Set<Listener>();
  readonly #relaxed = new Set<Listener>();
  #cancelTick: (() => void) | undefined;
  #polling = false;
  #polledAt = 0;
  /** When streams began to listen, or a message last came from another instance. */
  #quietSince = 0;
  #watch: { readonly stop: AbortController; readonly since: number; hasEnded?: true } | undefined;
  #hasNews = false;

  constructor(store: Store, { clock, background, isBilled = false }: BusOptions) {
    this.#isBilled = isBilled;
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
    const listener: Listener = { receive, since: this.#clock.now() };
    const remove = this.#add(topic, listener);
    if (!urgent && this.#relaxed.size === 0) this.#quietSince = listener.since;
    const pace = (urgent ? this.#urgent : this.#relaxed).add(listener);
    this.#cancelTick ??= this.#clock.after(TICK_MS, () => this.#tick());
    return () => {
      pace.delete(listener);
      remove();
      // V8 keeps a map's old tables until a full collection, and this would keep a whole call.
      listener.receive = ignore;
    };
  }

  /** As {@link listen}, but causes no poll: it hears other instances only while something listens. */
  listenWithoutPolling<Payload>(
    topic: Topic<Payload>,
    receive: (payload: Payload) => void,
  ): () => void {
    return this.#add(topic, { receive, since: this.#clock.now() });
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
    this.#watch?.stop.abort();
  }

  #add(topic: string, listener: Listener): () => void {
    const listeners = this.#topics.get(topic) ?? new Set();
    this.#topics.set(topic, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#topics.delete(topic);
    };
  }

  #deliver(topic: string, payload: unknown, sentAt: number): void {
    for (const { receive, since } of [...this.#topics.get(topic) ?? []]) {
      if (sentAt >= since - SKEW_MS) receive(payload as never);
    }
  }

  #tick(): void {
    this.#cancelTick = this.#urgent.size + this.#relaxed.size === 0
      ? undefined
      : this.#clock.after(TICK_MS, () => this.#tick());
    if (this.#isBilled) this.#watchWhileStreamsListen();
    if (this.#polling || !this.#isPollDue()) return;
    this.#polling = true;
    this.#hasNews = false;
    this.#polledAt = this.#clock.now();
    const poll = this.#poll().finally(() => this.#polling = false);
    this.#background.run("read messages from other instances", poll);
  }

  #isPollDue(): boolean {
    const now = this.#clock.now();
    const sincePoll = now - this.#polledAt;
    const [longestWaiting] = this.#urgent;
    const waitedMs = longestWaiting ? now - longestWaiting.since : 0;
    if (waitedMs >= TICK_MS) {
      if (!this.#isBilled || sincePoll >= intervalAfter(waitedMs, URGENT_POLL_MS)) return true;
    }
    if (this.#relaxed.size === 0) return false;
    const quietMs = this.#isBilled ? now - this.#quietSince : 0;
    return this.#hasNews || sincePoll < 0 || sincePoll >= intervalAfter(quietMs, RELAXED_POLL_MS);
  }

  #watchWhileStreamsListen(): void {
    const now = this.#clock.now();
    const isWanted = this.#relaxed.size > 0;
    if (this.#watch?.hasEnded ? now - this.#watch.since >= REWATCH_MS : !isWanted) {
      this.#watch?.stop.abort();
      this.#watch = undefined;
    }
    if (!isWanted || this.#watch) return;
    const watch = this.#watch = { stop: new AbortController(), since: now };
    this.#log.watch(() => this.#hasNews = true, watch.stop.signal)
      .catch(() => {}).then(() => Object.assign(watch, { hasEnded: true }));
  }

  async #poll(): Promise<void> {
    for (const message of await this.#log.readNew()) {
      if (message.sender === this.#instance || !this.#topics.has(message.topic)) continue;
      this.#quietSince = this.#clock.now();
      const text = await this.#log.textOf(message);
      if (text !== undefined) {
        this.#deliver(message.topic, parseJson(text, Infinity), message.sentAt);
      }
    }
  }
}

function ignore(): void {}

/** Doubles the time between polls as a wait goes on. */
function intervalAfter(waitedMs: number, { least, most }: { least: number; most: number }): number {
  return Math.min(Math.max(waitedMs / 2, least), most);
}
