import type { PasswordConfig } from "../../../base/config/password_schema.ts";
import type { RateWindows } from "../../../base/store/rate_windows.ts";

/** An account allows this many networks' attempts, so that one network cannot lock it out. */
const NETWORKS_PER_ACCOUNT = 3;

/** One try of a password. */
export interface PasswordAttempt {
  readonly network: string;
  /** The email that was typed, whether or not it has an account. Absent when setting a password. */
  readonly email?: string;
  /** Whether this browser has shown the account's present password before. */
  readonly isKnownBrowser?: boolean;
}

/**
 * Counts attempts before any hashing, by the minute and across instances. A browser that has signed
 * in before has its own limit, so other people's guesses never lock it out.
 */
export class PasswordAttempts {
  readonly #rates: RateWindows;
  readonly #config: PasswordConfig;

  constructor(rates: RateWindows, config: PasswordConfig) {
    this.#rates = rates;
    this.#config = config;
  }

  /** Counts an attempt. Past the limit, gives the time at which the limit resets. */
  async take(attempt: PasswordAttempt): Promise<number | undefined> {
    for (const [subject, limit] of this.#limitsFor(attempt)) {
      const { allowed, resetAt } = await this.#rates.take(`password ${subject}`, limit);
      if (!allowed) return resetAt;
    }
    return undefined;
  }

  /** The account's limit comes last, so that an attempt refused for its network does not count. */
  #limitsFor(
    { network, email, isKnownBrowser }: PasswordAttempt,
  ): [subject: string, limit: number][] {
    const { attemptsPerAddress, attemptsPerAccount } = this.#config;
    if (isKnownBrowser) return [[`known browsers of ${email}`, attemptsPerAccount]];
    const byNetwork: [string, number] = [`network ${network}`, attemptsPerAddress];
    if (email === undefined) return [byNetwork];
    return [
      byNetwork,
      [`pair ${network} ${email}`, attemptsPerAccount],
      [`account ${email}`, attemptsPerAccount * NETWORKS_PER_ACCOUNT],
    ];
  }
}
