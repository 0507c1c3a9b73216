import type { Identity } from "../../identity.ts";
import {
  type LoginProvider,
  type RecheckedSignIn,
  type SignIn,
  type SignInAttempt,
  SignInError,
} from "../provider.ts";
import type { PasswordAccount, PasswordAccounts } from "./accounts.ts";

/** The sign-in for a correct password. The account's stamp serves as the provider's token. */
export function signInOf(accounts: PasswordAccounts, account: PasswordAccount): RecheckedSignIn {
  return { identity: accounts.identityOf(account), providerToken: account.stamp };
}

/** The gateway's own accounts, as one more way to sign in. */
export class PasswordProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  readonly #accounts: PasswordAccounts;
  readonly #origin: string;

  constructor(accounts: PasswordAccounts, options: { origin: string; label?: string }) {
    this.name = accounts.provider;
    this.label = options.label ?? "your password";
    this.#accounts = accounts;
    this.#origin = options.origin;
  }

  begin({ id }: SignInAttempt): Promise<URL> {
    return Promise.resolve(new URL(`/login?flow=${id}`, this.#origin));
  }

  /**
   * The password form's route finishes the sign-in, so a request to the callback is always refused.
   */
  finish(): Promise<SignIn> {
    return Promise.reject(new SignInError("invalid", "No password was given"));
  }

  async recheck({ identity, providerToken }: RecheckedSignIn): Promise<Identity | undefined> {
    const account = await this.#accounts.get(identity.subject);
    return account?.stamp === providerToken ? this.#accounts.identityOf(account) : undefined;
  }
}
