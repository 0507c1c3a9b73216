import { type Clock, DAY, HOUR } from "../../../base/clock.ts";
import { secretsEqual, sha256 } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import type { Identity } from "../../identity.ts";
import { CONFLICT, type Entry, type Store, type Table } from "../../../base/store/mod.ts";
import {
  newAccount,
  type PasswordAccount,
  type PasswordAccounts,
  withPassword,
} from "./accounts.ts";
import type { PasswordHash } from "./hasher.ts";

export const LINK_PATH = "/password";

const LIFETIMES_MS = { invite: 7 * DAY, reset: 4 * HOUR };
const TOKEN = /^([\w-]{22})\.([\w-]{43})$/;

/** What a one-time link allows. A reset is valid only while the account has that `stamp`. */
export type PasswordLinkOptions =
  & { readonly address: string }
  & (
    | { readonly kind: "invite"; readonly groups: readonly string[] }
    | { readonly kind: "reset"; readonly stamp: string }
  );

/** `issuedBy` is the id of the admin who made it in the console. */
type PasswordLink = PasswordLinkOptions & {
  readonly secretHash: string;
  readonly issuedBy?: string;
};

/** An invitation that can still be accepted. */
export interface Invitation {
  readonly email: string;
  readonly groups: readonly string[];
  readonly expiresAt: number;
}

/** Keyed by email, so that a newer link replaces an older one. */
const LINKS: Table<PasswordLink> = { name: "password_link", version: 1 };

/** The operator's one-time links, with which somebody sets a password. */
export class PasswordLinks {
  readonly #store: Store;
  readonly #accounts: PasswordAccounts;
  readonly #clock: Clock;

  constructor(store: Store, { accounts, clock }: { accounts: PasswordAccounts; clock: Clock }) {
    this.#store = store;
    this.#accounts = accounts;
    this.#clock = clock;
  }

  /** Gives a conflict if the record of the admin who issues the link has changed. */
  async issue(
    options: PasswordLinkOptions,
    admin?: { id: string; record: Entry<unknown> },
  ): Promise<{ token: string; expiresAt: number } | typeof CONFLICT> {
    const id = nameOf(this.#accounts.provider, options.address);
    const secret = randomSecret();
    const expiresAt = this.#clock.now() + LIFETIMES_MS[options.kind];
    const value = { ...options, secretHash: sha256(secret), issuedBy: admin?.id };
    const transaction = this.#store.transaction();
    if (admin) transaction.check(admin.record);
    transaction.put(LINKS, [this.#accounts.provider, id], { value, expiresAt });
    return await transaction.commit() ? { token: `${id}.${secret}`, expiresAt } : CONFLICT;
  }

  /** What a token allows, if it is still good. It spends nothing. */
  async peek(token: string): Promise<PasswordLinkOptions | undefined> {
    const link = (await this.#read(token))?.entry.value;
    return link && applies(link, await this.#accounts.find(link.address)) ? link : undefined;
  }

  /**
   * Spends a token and sets the password, atomically. An invitation always makes a new account, so
   * whoever had signed up with that email (`before`) gains nothing by it.
   */
  redeem(
    token: string,
    hash: PasswordHash,
  ): Promise<{ account: PasswordAccount; before: PasswordAccount | undefined } | undefined> {
    return this.#store.contend(`password link ${sha256(token)}`, async () => {
      const found = await this.#read(token);
      const link = found?.entry.value;
      if (!found || !link) return undefined;
      const { address } = link;
      const snapshot = await this.#accounts.snapshot(address);
      const before = snapshot.account;
      const account = link.kind === "invite"
        ? newAccount({ address, confirmed: true, groups: link.groups, hash })
        : before && withPassword(before, hash);
      if (!account || !applies(link, before)) return undefined;
      snapshot.unchanged.check(found.entry).delete(LINKS, found.id);
      return await this.#accounts.commit(snapshot, account) ? { account, before } : CONFLICT;
    });
  }

  async *invitations(): AsyncGenerator<Invitation> {
    const rows = this.#store.scan(LINKS, { prefix: [this.#accounts.provider] });
    for await (const { value: link, expiresAt = 0 } of rows) {
      if (link.kind !== "invite" || !applies(link, await this.#accounts.find(link.address))) {
        continue;
      }
      yield { email: link.address, groups: link.groups, expiresAt };
    }
  }

  /** Gives `false` if this email has no invitation. A reset's link is left alone. */
  cancelInvitation(email: string): Promise<boolean> {
    const id = [this.#accounts.provider, nameOf(this.#accounts.provider, email)];
    return deleteIf(this.#store, id, ({ kind }) => kind === "invite");
  }

  async #read(token: string): Promise<{ id: string[]; entry: Entry<PasswordLink> } | undefined> {
    const [, name, secret] = TOKEN.exec(token) ?? [];
    if (name === undefined) return undefined;
    const id = [this.#accounts.provider, name];
    const entry = await this.#store.read(LINKS, id);
    return secretsEqual(sha256(secret), entry.value?.secretHash ?? "") ? { id, entry } : undefined;
  }
}

/** Ends the link that somebody was sent, if they have a password account and there is one. */
export async function withdrawLink(store: Store, { provider, email }: Identity): Promise<void> {
  if (email !== undefined) await store.delete(LINKS, [provider, nameOf(provider, email)]);
}

/** Ends the invitations that an admin made, and yields the email of each. */
export async function* withdrawInvitationsBy(
  store: Store,
  adminId: string,
): AsyncGenerator<string> {
  const isTheirs = ({ issuedBy }: PasswordLink): boolean => issuedBy === adminId;
  for await (const { id, value } of store.scan(LINKS)) {
    if (isTheirs(value) && await deleteIf(store, id.map(String), isTheirs)) yield value.address;
  }
}

function deleteIf(
  store: Store,
  id: string[],
  test: (link: PasswordLink) => boolean,
): Promise<boolean> {
  return store.contend(`invitation ${id[1]}`, async () => {
    const entry = await store.read(LINKS, id);
    if (!entry.value || !test(entry.value)) return false;
    return await store.transaction().check(entry).delete(LINKS, id).commit() || CONFLICT;
  });
}

function nameOf(provider: string, email: string): string {
  return sha256(JSON.stringify([provider, email])).slice(0, 22);
}

function applies(link: PasswordLinkOptions, account: PasswordAccount | undefined): boolean {
  return link.kind === "invite" ? !account?.confirmed : account?.stamp === link.stamp;
}
