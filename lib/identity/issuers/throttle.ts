import { type Clock, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";

const MAX_RUNNING = 8;
const MAX_WAITING = 64;
const MAX_FAILURES_PER_SECOND = 20;

/** Bounds the requests to an issuer: how many run at once, and how many may fail each second. */
export class IssuerThrottle {
  readonly #clock: Clock;
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #failures = { count: 0, until: 0 };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** @throws {UnavailableError} past a bound, since a token that was not checked may be valid. */
  async run<Result>(request: () => Promise<Result>): Promise<Result> {
    if (this.#running < MAX_RUNNING) this.#running++;
    else if (this.#waiting.length >= MAX_WAITING) throw busy();
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      if (this.#recentFailures().count >= MAX_FAILURES_PER_SECOND) throw busy();
      return await request();
    } catch (error) {
      this.#recentFailures().count++;
      // The queued requests would each wait for the same outage, so they fail at once.
      if (error instanceof UnavailableError && this.#waiting.length > 0) {
        this.#failures.count = MAX_FAILURES_PER_SECOND;
      }
      throw error;
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }

  #recentFailures(): { count: number } {
    const now = this.#clock.now();
    if (this.#failures.until <= now) this.#failures = { count: 0, until: now + SECOND };
    return this.#failures;
  }
}

function busy(): UnavailableError {
  return new UnavailableError("Too many tokens are being checked with their issuer");
}
