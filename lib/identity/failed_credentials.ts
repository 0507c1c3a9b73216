import type { Audit } from "../audit/audit.ts";
import { type Clock, SECOND } from "../base/clock.ts";
import type { RateWindows } from "../base/store/rate_windows.ts";

/** A wrong credential: what was being tried, and from where. */
export interface FailedAttempt {
  readonly action: string;
  readonly traceId: string;
  readonly address: string;
  /** The gateway's own words for what was wrong. */
  readonly detail: string;
}

/**
 * Counts wrong credentials by IP address. It is consulted only after a credential has failed,
 * because hosted clients share IP addresses and a valid credential must always get through.
 */
export class FailedCredentials {
  readonly #rates: RateWindows;
  readonly #options: { audit: Audit; clock: Clock; perMinute: number };

  constructor(rates: RateWindows, options: { audit: Audit; clock: Clock; perMinute: number }) {
    this.#rates = rates;
    this.#options = options;
  }

  /** Records a failure. Past the limit, gives the message and the `Retry-After` for a 429. */
  async count(
    attempt: FailedAttempt,
  ): Promise<{ message: string; retryAfter: string } | undefined> {
    const { audit, clock, perMinute } = this.#options;
    const { allowed, resetAt } = await this.#rates.take(`failed ${attempt.address}`, perMinute);
    audit.refusal({ ...attempt, outcome: allowed ? "invalid_credential" : "rate_limited" });
    if (allowed) return undefined;
    return {
      message: `more than ${perMinute} failed credentials a minute from this IP address ` +
        "(limits.failedCredentialsPerMinute)",
      retryAfter: String(Math.max(1, Math.ceil((resetAt - clock.now()) / SECOND))),
    };
  }
}
