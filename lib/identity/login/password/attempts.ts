import type { PasswordConfig } from "../../../base/config/password_schema.ts";
import type { RateWindows } from "../../../base/store/rate_windows.ts";

/** An account takes this many networks' worth of attempts, so one alone cannot use them up. */
const NETWORKS_PER_ACCOUNT = 3;

/** One try of a password. */
export interface PasswordAttempt {
  readonly network: string;
  /** As it was typed, whether or not it has an account. Absent where a password is being set. */
  readonly address?: string;
  /** Whether this browser has shown the account's present password before. */
  readonly isKnownBrowser?: boolean;
}

/**
 * Counts attempts before any hashing, by the minute and across instances. A browser that has signed
 * in before has its own allowance, so strangers' guesses never lock it out.
 */
export class PasswordAttempts {
  readonly #rates: RateWindows;
  readonly #config: PasswordConfig;

  constructor(rates: RateWindows, config: PasswordConfig) {
    this.#rates = rates;
    this.#config = config;
  }

  /** Takes an attempt. If there is none left, gives the time at which there will be. */
  async take(guess: PasswordAttempt): Promise<number | undefined> {
    for (const [subject, limit] of this.#allowances(guess)) {
      const { allowed, resetAt } = await this.#rates.take(`password ${subject}`, limit);
      if (!allowed) return resetAt;
    }
    return undefined;
  }

  /** The account's comes last, so that an attempt which its network may not make costs it nothing. */
  #allowances(
    { network, address, isKnownBrowser }: PasswordAttempt,
  ): [subject: string, limit: number][] {
    const { attemptsPerAddress, attemptsPerAccount } = this.#config;
    if (isKnownBrowser) return [[`known browsers of ${address}`, attemptsPerAccount]];
    const byNetwork: [string, number] = [`network ${network}`, attemptsPerAddress];
    if (address === undefined) return [byNetwork];
    return [
      byNetwork,
      [`pair ${network} ${address}`, attemptsPerAccount],
      [`account ${address}`, attemptsPerAccount * NETWORKS_PER_ACCOUNT],
    ];
  }
}
