import type { Clock } from "../../lib/base/clock.ts";

/** Real time plus an offset. Timers fire in real time, or when `advance` passes them. */
export class TestClock implements Clock {
  #offset = 0;
  #timers = new Set<{ dueAt: number; fire: () => void }>();

  now() {
    return Date.now() + this.#offset;
  }

  after(ms: number, task: () => void) {
    const cancel = () => {
      clearTimeout(handle);
      this.#timers.delete(timer);
    };
    const timer = { dueAt: this.now() + ms, fire: () => (cancel(), task()) };
    const handle = setTimeout(timer.fire, ms);
    this.#timers.add(timer);
    return cancel;
  }

  /** Jumps ahead, and fires each timer that is then due, once. */
  advance(ms: number) {
    this.#offset += ms;
    for (const timer of [...this.#timers].sort((a, b) => a.dueAt - b.dueAt)) {
      if (timer.dueAt <= this.now() && this.#timers.has(timer)) timer.fire();
    }
  }

  /** Jumps to the start of the next minute, so that a test has a whole rate window. */
  startMinute() {
    this.advance(60_000 - this.now() % 60_000);
  }

  get pendingTimers() {
    return this.#timers.size;
  }
}

/**
 * Moves, and fires timers, only when it is advanced. For a test that counts operations, or says that
 * something has not happened yet: on a slow machine, a `TestClock` would run ahead of it.
 */
export class StillClock implements Clock {
  #now = Date.now();
  readonly #timers = new Set<{ dueAt: number; task: () => void }>();

  now = () => this.#now;

  after(ms: number, task: () => void) {
    const timer = { dueAt: this.#now + ms, task };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  /** Jumps ahead, and fires each timer that is then due, once. */
  advance(ms: number) {
    this.#now += ms;
    for (const timer of [...this.#timers]) {
      if (timer.dueAt <= this.#now && this.#timers.delete(timer)) timer.task();
    }
  }

  /** Jumps to the start of the next minute, so that a test has a whole rate window. */
  startMinute() {
    this.advance(60_000 - this.#now % 60_000);
  }
}
