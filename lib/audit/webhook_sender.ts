import type { BoundedFetch } from "../base/bounded_fetch.ts";
import { type Clock, HOUR, MINUTE, pause, SECOND } from "../base/clock.ts";
import { describeError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Outbox, QueuedMessage } from "./outbox.ts";
import { AUDIT_WEBHOOK_SECRET } from "../base/config/signing_secrets.ts";
import { signedRequest, signingKeyOf } from "./webhook_request.ts";

/** How long the receiver may take to answer. */
export const DELIVERY_TIMEOUT_MS = 15 * SECOND;
/** Outlasts an attempt with its commits. Only a crash leaves a lease to run out. */
const LEASE_MS = 2 * DELIVERY_TIMEOUT_MS;
/** How soon an instance finds what the command line, or an instance that has gone, left behind. */
const POLL_MS = 10 * SECOND;
const MAX_CONCURRENT = 8;

interface SenderOptions {
  readonly url: string;
  readonly secret: () => Promise<string>;
  readonly fetch: BoundedFetch;
  readonly clock: Clock;
  readonly log: Log;
}

/** Doubles with each failure, from a second up to `maxMs`. Jitter keeps instances out of step. */
function backoff(failures: number, maxMs: number): number {
  return Math.ceil(Math.min(SECOND * 2 ** (failures - 1), maxMs) * (1 - Math.random() / 4));
}

/** Delivers the outbox's messages to the audit webhook, each at least once. */
export class WebhookSender {
  readonly #outbox: Outbox;
  readonly #options: SenderOptions;

  constructor(outbox: Outbox, options: SenderOptions) {
    this.#outbox = outbox;
    this.#options = options;
  }

  /** Delivers until `stop` aborts. It never rejects. */
  async run(stop: AbortSignal): Promise<void> {
    const { clock, log } = this.#options;
    let wakeUp = new AbortController();
    this.#outbox.watch(() => wakeUp.abort());
    stop.addEventListener("abort", () => wakeUp.abort());
    for (let failures = 0; !stop.aborted;) {
      wakeUp = new AbortController();
      try {
        const { delivered, restMs } = await this.#round(stop);
        if (delivered) failures = 0;
        await pause(clock, restMs, wakeUp.signal);
      } catch (error) {
        if (stop.aborted) return;
        log.report("The audit webhook is failing; its events wait", {
          cause: describeError(error),
        });
        // However long the queue, a dead receiver then gets about one round a minute.
        await pause(clock, backoff(++failures, MINUTE), stop);
      }
    }
  }

  /** Throws if it met failures only. */
  async #round(stop: AbortSignal): Promise<{ delivered: boolean; restMs: number }> {
    const key = signingKeyOf(
      await this.#options.secret(),
      AUDIT_WEBHOOK_SECRET,
      "audit.webhook.secret",
    );
    const { messages, nextInMs } = await this.#outbox.due(MAX_CONCURRENT);
    if (messages.length === 0) return { delivered: false, restMs: Math.min(nextInMs, POLL_MS) };
    const results = await Promise.allSettled(messages.map((one) => this.#deliver(one, key, stop)));
    const delivered = results.some((result) => result.status === "fulfilled" && result.value);
    const failure = results.find((result) => result.status === "rejected");
    if (failure !== undefined && !delivered) throw failure.reason;
    return { delivered, restMs: 0 };
  }

  /** Gives `false` if another instance took the message first. */
  async #deliver(queued: QueuedMessage, key: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const { url, fetch, clock } = this.#options;
    const leased = signal.aborted ? undefined : await this.#outbox.lease(queued, LEASE_MS);
    if (leased === undefined) return false;
    try {
      const { id, events } = leased.value;
      const timestamp = events[events.length - 1].time;
      const body = JSON.stringify({ type: "audit.events", timestamp, data: { events } });
      const request = signedRequest({ id, body }, key, clock.now());
      const { ok, status } = await fetch(url, { ...request, signal });
      if (!ok) throw new Error(`The receiver answered ${status}`);
    } catch (error) {
      // It goes behind newer messages, so one that the receiver always refuses blocks no other.
      await this.#outbox.postpone(leased, backoff(leased.value.attempts, HOUR));
      throw error;
    }
    await this.#outbox.remove(leased);
    return true;
  }
}
