import { type Clock, MINUTE, SECOND } from "../clock.ts";
import { attempt, monotonicClock, TIMEOUT_MS } from "./attempt.ts";

/** KV is taken to be stalled when this many operations in a row get no answer for this long. */
const STALL = { operations: 4, ms: SECOND };
const MAX_IN_FLIGHT = 128;
const MAX_WAITING = 10_000;
const MAX_ABANDONED = 256;
/** An operation on a dead connection may never end, and must not count for ever. */
const ABANDONED_COUNTS_MS = 10 * MINUTE;

interface Operation {
  /** Dropped after use: V8 keeps a set's old tables, and all they lead to, until a full collection. */
  actions?: { send(): void; refuse(): void };
}

/**
 * Bounds the operations that KV has not answered. Deno's KV Connect client repeats each of them
 * about four times a second until it is answered, and cannot be told to stop. So those repeats are
 * what finds the end of an outage: any answer closes the circuit.
 */
export class CircuitBreaker {
  readonly #clock: Clock;
  readonly #waiting = new Set<Operation>();
  readonly #inFlight = new Set<Operation>();
  /** Unanswered operations whose callers gave up, and when. */
  readonly #abandoned = new Map<Operation, number>();
  /** What was sent since the last answer. */
  #unanswered: { count: number; since: number; nextProbeAt: number } | undefined;

  constructor(clock: Clock = monotonicClock) {
    this.#clock = clock;
  }

  /** As {@link attempt}, but the operation may have to wait, or be refused without being sent. */
  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    let operation: Operation | undefined;
    const enqueue = () =>
      new Promise<Result>((resolve, reject) => {
        const actions = {
          send: () => Promise.try(work).finally(() => this.#answered(queued)).then(resolve, reject),
          refuse: () => reject(new Error("Not sent: too many operations are unanswered")),
        };
        const queued: Operation = operation = { actions };
        if (this.#waiting.size >= MAX_WAITING) return actions.refuse();
        this.#waiting.add(queued);
        this.#dispatch();
      });
    try {
      return await attempt(enqueue, this.#clock);
    } finally {
      if (operation) this.#giveUp(operation);
    }
  }

  #answered(operation: Operation): void {
    this.#inFlight.delete(operation);
    this.#abandoned.delete(operation);
    this.#unanswered = undefined;
    this.#dispatch();
  }

  #giveUp(operation: Operation): void {
    this.#waiting.delete(operation);
    if (!this.#inFlight.delete(operation)) return;
    this.#abandoned.set(operation, this.#clock.now());
    this.#dispatch();
  }

  #dispatch(): void {
    for (const operation of this.#waiting) {
      const verdict = this.#admit(this.#clock.now());
      if (verdict === "wait") return;
      this.#waiting.delete(operation);
      if (verdict === "send") this.#inFlight.add(operation);
      const { actions } = operation;
      operation.actions = undefined;
      actions?.[verdict]();
    }
  }

  #admit(now: number): "send" | "wait" | "refuse" {
    for (const [operation, at] of this.#abandoned) {
      if (now - at < ABANDONED_COUNTS_MS) break;
      this.#abandoned.delete(operation);
    }
    if (this.#abandoned.size >= MAX_ABANDONED) return "refuse";
    if (this.#inFlight.size >= MAX_IN_FLIGHT) return "wait";
    const unanswered = this.#unanswered ??= { count: 0, since: now, nextProbeAt: now + TIMEOUT_MS };
    const silentMs = now - unanswered.since;
    if (unanswered.count >= STALL.operations && silentMs >= STALL.ms) {
      if (silentMs < TIMEOUT_MS) return "wait";
      if (now < unanswered.nextProbeAt) return "refuse";
      // A probe, in case the others are on a dead connection. Each adds load, so they grow rarer.
      unanswered.nextProbeAt = now + silentMs / 2;
    }
    unanswered.count++;
    return "send";
  }
}
