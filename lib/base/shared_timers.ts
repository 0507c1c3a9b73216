import type { Clock } from "./clock.ts";
import { LinkedSet } from "./linked_set.ts";

interface Waiting {
  dueAt: number;
  readonly task: () => void;
  /** Gives `false` if it had left the queue already. */
  leave?: () => boolean;
}

/** Tasks with one delay, of which only the next has a timer. */
class Queue {
  readonly #clock: Clock;
  readonly #ms: number;
  readonly #onEmpty: () => void;
  /** In order of arrival, which for equal delays is the order in which they fall due. */
  readonly #waiting = new LinkedSet<Waiting>();
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, ms: number, onEmpty: () => void) {
    this.#clock = clock;
    this.#ms = ms;
    this.#onEmpty = onEmpty;
  }

  add(task: () => void): () => void {
    const one: Waiting = { dueAt: this.#clock.now() + this.#ms, task };
    one.leave = this.#waiting.add(one);
    this.#cancelTimer ??= this.#clock.after(this.#ms, () => this.#fire());
    return () => void this.#remove(one);
  }

  #remove(one: Waiting): boolean {
    const wasWaiting = one.leave?.() ?? false;
    if (wasWaiting && this.#waiting.first === undefined) {
      this.#cancelTimer?.();
      this.#onEmpty();
    }
    return wasWaiting;
  }

  #fire(): void {
    const now = this.#clock.now();
    const due: Waiting[] = [];
    this.#cancelTimer = undefined;
    for (const one of this.#waiting) {
      if (one.dueAt > now + this.#ms) this.#restartAt(now);
      if (one.dueAt > now) {
        this.#cancelTimer = this.#clock.after(one.dueAt - now, () => this.#fire());
        break;
      }
      due.push(one);
    }
    for (const one of due) if (this.#remove(one)) one.task();
  }

  /** For when the clock was set back, which would hold every task up for as long. */
  #restartAt(now: number): void {
    for (const one of this.#waiting) one.dueAt = Math.min(one.dueAt, now + this.#ms);
  }
}

/**
 * A clock on which equal delays share one timer of `clock`. Every call sets a few timers that almost
 * never fire, and the runtime's own are costly to make.
 */
export function withSharedTimers(clock: Clock): Clock {
  const queues = new Map<number, Queue>();
  return {
    now: () => clock.now(),
    after(ms, task): () => void {
      let queue = queues.get(ms);
      if (queue === undefined) {
        queue = new Queue(clock, ms, () => queues.delete(ms));
        queues.set(ms, queue);
      }
      return queue.add(task);
    },
  };
}
