import { describeError } from "./errors.ts";
import type { Log } from "./log.ts";

/** Work that no request waits for. Its failures are logged, and shutdown waits for it. */
export class Background {
  readonly #log: Log;
  readonly #running = new Set<Promise<unknown>>();

  constructor(log: Log) {
    this.#log = log;
  }

  /** `purpose` completes the sentence "Could not …". */
  run(purpose: string, work: Promise<unknown>): void {
    const watched = work
      .catch((error) => this.#log.report(`Could not ${purpose}`, { cause: describeError(error) }))
      .finally(() => this.#running.delete(watched));
    this.#running.add(watched);
  }

  /** Resolves when nothing is running. */
  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
