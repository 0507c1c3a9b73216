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
  /** Random, so that whoever holds the address next is another person. */
  readonly subject: string;
  /** What they sign in with. Anybody can type any address, so it is theirs only once confirmed. */
  readonly address: string;
  readonly confirmed: boolean;
  readonly groups: readonly string[];
  readonly hash: PasswordHash;
  /** New with each password. Whatever was given for an earlier one is void. */
  readonly stamp: string;
}

export const ACCOUNTS: Table<PasswordAccount> = { name: "password_account", version: 1 };
/** The subject of the account that holds an address. */
const ADDRESSES: Table<string> = { name: "password_address", version: 1 };

/** An address and its account as they were read, and a transaction that holds only if they are so. */
export interface AccountSnapshot {
  readonly account: PasswordAccount | undefined;
  readonly unchanged: Transaction;
}

export function newAccount(terms: Omit<PasswordAccount, "subject" | "stamp">): PasswordAccount {
  return { ...terms, subject: randomId(), stamp: randomId() };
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

  async find(address: string): Promise<PasswordAccount | undefined> {
    return (await this.#read(address))[1].value;
  }

  async holding(address: string): Promise<AccountSnapshot> {
    const [index, entry] = await this.#read(address);
    return { account: entry.value, unchanged: this.#store.transaction().check(index).check(entry) };
  }

  /** Gives the address to `account`, with whatever else the transaction holds. */
  commit(
    { account: before, unchanged }: AccountSnapshot,
    account: PasswordAccount,
  ): Promise<boolean> {
    if (before && before.subject !== account.subject) {
      unchanged.delete(ACCOUNTS, [this.provider, before.subject]);
    }
    return unchanged
      .put(ADDRESSES, [this.provider, sha256(account.address)], { value: account.subject })
      .put(ACCOUNTS, [this.provider, account.subject], { value: account })
      .commit();
  }

  /** Stores what `change` makes of an address's account. If that is nothing, gives `undefined`. */
  change(
    address: string,
    change: (account: PasswordAccount | undefined) => PasswordAccount | undefined,
  ): Promise<PasswordAccount | undefined> {
    return this.#store.contend(`password account ${address}`, async () => {
      const holding = await this.holding(address);
      const account = change(holding.account);
      return !account || await this.commit(holding, account) ? account : CONFLICT;
    });
  }

  /** Two reads whether or not the address is known, so that the time does not tell. */
  async #read(address: string): Promise<[Entry<string>, Entry<PasswordAccount>]> {
    const index = await this.#store.read(ADDRESSES, [this.provider, sha256(address)]);
    return [index, await this.#store.read(ACCOUNTS, [this.provider, index.value ?? "nobody"])];
  }
}
