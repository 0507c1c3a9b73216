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
