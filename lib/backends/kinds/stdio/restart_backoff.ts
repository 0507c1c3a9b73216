import { BoundedCache } from "../../../base/bounded_cache.ts";
import { type Clock, MINUTE, pause, SECOND } from "../../../base/clock.ts";
import { BackendError } from "../../errors.ts";

const FIRST_DELAY_MS = SECOND / 2;
const LAST_DELAY_MS = 30 * SECOND;
/** A request waits this long for a restart. If that is further off, it fails at once. */
const MAX_WAIT_MS = 2 * SECOND;
const FORGET_MS = 2 * MINUTE;

/** Spaces the starts of a program that keeps failing. A single failure costs no wait. */
export class RestartBackoff {
  readonly #backend: string;
  readonly #clock: Clock;
  readonly #failures: BoundedCache<{ count: number; retryAt: number; cause: unknown }>;

  constructor(backend: string, clock: Clock) {
    this.#backend = backend;
    this.#clock = clock;
    this.#failures = new BoundedCache(clock, 10_000);
  }

  noteFailure(key: string, cause: unknown): void {
    const count = (this.#failures.get(key)?.count ?? 0) + 1;
    const delay = count === 1 ? 0 : Math.min(FIRST_DELAY_MS * 2 ** (count - 2), LAST_DELAY_MS);
    this.#failures.set(key, { count, retryAt: this.#clock.now() + delay, cause }, FORGET_MS);
  }

  /** @throws {BackendError} if the next start is too far off to wait for. */
  async wait(key: string, signal: AbortSignal): Promise<void> {
    const { retryAt = 0, cause } = this.#failures.get(key) ?? {};
    const ms = retryAt - this.#clock.now();
    if (ms > MAX_WAIT_MS) {
      const problem = `keeps failing, and is started again within ${LAST_DELAY_MS / SECOND} s`;
      throw new BackendError(this.#backend, problem, { cause });
    }
    if (ms > 0) await pause(this.#clock, ms, signal);
  }
}
