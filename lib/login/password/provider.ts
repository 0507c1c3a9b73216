import type { Identity } from "../../identity/identity.ts";
import { type Attempt, type LoginProvider, type SignIn, SignInError } from "../provider.ts";
import type { Account, Accounts } from "./accounts.ts";

/** What showing an account's password yields. The stamp stands where a provider's token would. */
export function signInOf(accounts: Accounts, account: Account): Required<SignIn> {
  return { identity: accounts.identityOf(account), providerToken: account.stamp };
}

/** The gateway's own accounts, as one more way to sign in. */
export class PasswordProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  readonly #accounts: Accounts;
  readonly #origin: string;

  constructor(accounts: Accounts, options: { origin: string; label?: string }) {
    this.name = accounts.provider;
    this.label = options.label ?? "your password";
    this.#accounts = accounts;
    this.#origin = options.origin;
  }

  begin({ id }: Attempt): Promise<URL> {
    return Promise.resolve(new URL(`/login?flow=${id}`, this.#origin));
  }

  /** The form's own route finishes the sign-in, so nothing that comes to the callback is an answer. */
  finish(): Promise<SignIn> {
    return Promise.reject(new SignInError("invalid", "No password was given"));
  }

  async recheck({ identity, providerToken }: Required<SignIn>): Promise<Identity | undefined> {
    const account = await this.#accounts.get(identity.subject);
    return account?.stamp === providerToken ? this.#accounts.identityOf(account) : undefined;
  }
}
