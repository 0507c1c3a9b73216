import { sha256 } from "../../../base/crypto/hash.ts";
import { randomId } from "../../../base/crypto/random.ts";
import type { Identity } from "../../identity.ts";
import {
  CONFLICT,
  type Entry,
  type Store,
  type Table,
  type Transaction,
} from "../../../base/store/mod.ts";
import type { PasswordHash } from "./hasher.ts";

/** Somebody who signs in with a password. */
export interface PasswordAccount {
  /** Random, so that a later account with the same email is another person. */
  readonly subject: string;
  /** The email that they sign in with. It counts for access rules only once it is confirmed. */
  readonly address: string;
  readonly confirmed: boolean;
  readonly groups: readonly string[];
  readonly hash: PasswordHash;
  /** Changes with the password, which invalidates whatever was issued for the old one. */
  readonly stamp: string;
}

export const ACCOUNTS: Table<PasswordAccount> = { name: "password_account", version: 1 };
const SUBJECTS_BY_EMAIL: Table<string> = { name: "password_address", version: 1 };

/** An email's account as it was read, and a transaction that fails if that has changed. */
export interface AccountSnapshot {
  readonly account: PasswordAccount | undefined;
  readonly unchanged: Transaction;
}

export function newAccount(options: Omit<PasswordAccount, "subject" | "stamp">): PasswordAccount {
  return { ...options, subject: randomId(), stamp: randomId() };
}

export function withPassword(account: PasswordAccount, hash: PasswordHash): PasswordAccount {
  return { ...account, hash, stamp: randomId() };
}

/** The accounts of one `password` provider. */
export class PasswordAccounts {
  readonly provider: string;
  readonly #store: Store;

  constructor(store: Store, provider: string) {
    this.#store = store;
    this.provider = provider;
  }

  identityOf({ subject, address, confirmed, groups }: PasswordAccount): Identity {
    return { provider: this.provider, subject, email: confirmed ? address : undefined, groups };
  }

  get(subject: string): Promise<PasswordAccount | undefined> {
    return this.#store.get(ACCOUNTS, [this.provider, subject]);
  }

  async find(email: string): Promise<PasswordAccount | undefined> {
    return (await this.#read(email))[1].value;
  }

  async snapshot(email: string): Promise<AccountSnapshot> {
    const [index, entry] = await this.#read(email);
    return { account: entry.value, unchanged: this.#store.transaction().check(index).check(entry) };
  }

  /** Stores `account` under its email, together with the snapshot's other writes. */
  commit(
    { account: before, unchanged }: AccountSnapshot,
    account: PasswordAccount,
  ): Promise<boolean> {
    if (before && before.subject !== account.subject) {
      unchanged.delete(ACCOUNTS, [this.provider, before.subject]);
    }
    return unchanged
      .put(SUBJECTS_BY_EMAIL, [this.provider, sha256(account.address)], { value: account.subject })
      .put(ACCOUNTS, [this.provider, account.subject], { value: account })
      .commit();
  }

  /** Stores the account that `change` returns. If it returns `undefined`, nothing is stored. */
  change(
    email: string,
    change: (account: PasswordAccount | undefined) => PasswordAccount | undefined,
  ): Promise<PasswordAccount | undefined> {
    return this.#store.contend(`password account ${email}`, async () => {
      const snapshot = await this.snapshot(email);
      const account = change(snapshot.account);
      return !account || await this.commit(snapshot, account) ? account : CONFLICT;
    });
  }

  /** Always two reads, so that the timing does not reveal whether the email has an account. */
  async #read(email: string): Promise<[Entry<string>, Entry<PasswordAccount>]> {
    const index = await this.#store.read(SUBJECTS_BY_EMAIL, [this.provider, sha256(email)]);
    return [index, await this.#store.read(ACCOUNTS, [this.provider, index.value ?? "nobody"])];
  }
}
