import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { normalEmail } from "../../identity/login/claims.ts";
import type { PasswordAccount } from "../../identity/login/password/accounts.ts";
import {
  type Invitation,
  LINK_PATH,
  type PasswordLinkOptions,
} from "../../identity/login/password/links.ts";
import { openPasswords, type Passwords } from "../../identity/login/password/mod.ts";
import { People, type Person } from "../../identity/people/people.ts";
import type { OperatorServices } from "../services.ts";

const MAX_GROUPS = 100;
const GROUP = /^\P{C}{1,200}$/u;

type Services = Pick<OperatorServices, "store" | "clock" | "audit" | "settings">;

/** A one-time link, to be sent to the account's owner and nobody else. */
export interface IssuedLink {
  /** Their email. `--json` prints it under this name. */
  readonly address: string;
  readonly url: string;
  readonly expiresAt: number;
  /** The unconfirmed account that holds the email, and that an invitation will replace. */
  readonly replaces?: string;
}

/** What an operator does to password accounts. Every method may throw {@link AdminError}. */
export class PasswordAdmin {
  readonly #services: Services;
  readonly #passwords: Passwords;

  constructor(services: Services) {
    const passwords = openPasswords(services.settings.config.login, services);
    if (!passwords) {
      throw new AdminError("invalid", 'The configuration has no login of the type "password"');
    }
    this.#services = services;
    this.#passwords = passwords;
  }

  async invite(typed: string, groups: readonly string[], actor: Actor): Promise<IssuedLink> {
    const email = parseEmail(typed);
    const holder = await this.#passwords.accounts.find(email);
    if (holder?.confirmed) {
      throw new AdminError("invalid", `${email} has an account. Reset its password instead`);
    }
    const link = await this.#issue(
      { kind: "invite", address: email, groups: validGroups(groups) },
      actor,
    );
    return { ...link, replaces: holder && this.#idOf(holder) };
  }

  invitations(): AsyncGenerator<Invitation> {
    return this.#passwords.links.invitations();
  }

  /** Gives the email in its normal spelling. */
  async cancelInvitation(typed: string, actor: Actor): Promise<string> {
    const email = parseEmail(typed);
    if (!await this.#passwords.links.cancelInvitation(email)) {
      throw new AdminError("not_found", `${email} has no pending invitation`);
    }
    this.#services.audit.record({
      ...actor,
      action: "user.uninvite",
      outcome: "success",
      detail: email,
    });
    return email;
  }

  /** The identity that access rules would see in a confirmed account, but for its subject. */
  identityFor(typed: string, groups: readonly string[]): Identity {
    const { provider } = this.#passwords.accounts;
    return { provider, subject: "", email: parseEmail(typed), groups };
  }

  /** The email of a confirmed password account. Any other identity gives `undefined`. */
  emailOf({ provider, email }: Identity): string | undefined {
    return provider === this.#passwords.accounts.provider ? email : undefined;
  }

  /** Not for an unconfirmed account: the email's owner would get an account that another made. */
  async reset(typed: string, actor: Actor): Promise<IssuedLink> {
    const email = parseEmail(typed);
    const { confirmed, stamp } = existing(await this.#passwords.accounts.find(email), email);
    if (!confirmed) throw unconfirmed(email);
    return await this.#issue({ kind: "reset", address: email, stamp }, actor);
  }

  /** The email's owner reads `id` on their account page, which proves that the account is theirs. */
  confirm(typed: string, id: string, actor: Actor): Promise<Person> {
    return this.#change(typed, { ...actor, action: "user.confirm" }, (account) => {
      if (this.#idOf(account) === id) return { ...account, confirmed: true };
      throw new AdminError(
        "invalid",
        `${account.address} is held by another account than ${id}. ` +
          "If somebody else signed up with it, invite its owner",
      );
    });
  }

  /** Not for an unconfirmed account: whoever typed the email would get its owner's groups. */
  setGroups(typed: string, groups: readonly string[], actor: Actor): Promise<Person> {
    return this.#change(typed, { ...actor, action: "user.set_groups" }, (account) => {
      if (!account.confirmed) throw unconfirmed(account.address);
      return { ...account, groups: validGroups(groups) };
    });
  }

  isSignUpOpen(): Promise<boolean> {
    return this.#passwords.signUp.isOpen();
  }

  async setSignUp(isOpen: boolean, actor: Actor): Promise<void> {
    await this.#passwords.signUp.set(isOpen);
    const action = isOpen ? "sign_up.open" : "sign_up.close";
    this.#services.audit.record({ ...actor, action, outcome: "success" });
  }

  async #issue(options: PasswordLinkOptions, actor: Actor): Promise<IssuedLink> {
    const { store, clock, audit, settings: { origin } } = this.#services;
    const { userId: id } = actor;
    // A suspension withdraws the invitations that it finds, so none may be stored after it.
    const { token, expiresAt } = await store.contend(`links by ${id}`, async () => {
      const admin = id === undefined
        ? undefined
        : { id, record: await new People(store, clock).read(id) };
      if (admin?.record.value?.suspended) {
        throw new AdminError("invalid", "You have been suspended");
      }
      return await this.#passwords.links.issue(options, admin);
    });
    const detail = options.kind === "invite" ? described(options) : options.address;
    audit.record({ ...actor, action: `user.${options.kind}`, outcome: "success", detail });
    return { address: options.address, url: `${origin}${LINK_PATH}?token=${token}`, expiresAt };
  }

  async #change(
    typed: string,
    facts: Actor & { action: string },
    change: (account: PasswordAccount) => PasswordAccount,
  ): Promise<Person> {
    const { store, clock, audit } = this.#services;
    const { accounts } = this.#passwords;
    const email = parseEmail(typed);
    const account = existing(await accounts.change(email, (was) => was && change(was)), email);
    const detail = `${this.#idOf(account)} ${described(account)}`;
    audit.record({ ...facts, outcome: "success", detail });
    return await new People(store, clock).describe(
      this.#idOf(account),
      async () => accounts.identityOf(await accounts.get(account.subject) ?? account),
    );
  }

  #idOf(account: PasswordAccount): string {
    return personId(this.#passwords.accounts.identityOf(account));
  }
}

function described(
  { address: email, groups }: Pick<PasswordAccount, "address" | "groups">,
): string {
  return `${email}, groups: ${groups.join(",") || "none"}`;
}

function parseEmail(typed: string): string {
  const email = normalEmail(typed);
  if (email === undefined) throw new AdminError("invalid", `"${typed}" is not an email address`);
  return email;
}

function existing(account: PasswordAccount | undefined, email: string): PasswordAccount {
  if (account === undefined) {
    throw new AdminError("not_found", `${email} has no password account`);
  }
  return account;
}

function unconfirmed(email: string): AdminError {
  return new AdminError(
    "invalid",
    `${email} is not confirmed, so anybody may have made its account. ` +
      "Confirm it first, or invite its owner",
  );
}

function validGroups(groups: readonly string[]): string[] {
  if (groups.length <= MAX_GROUPS && groups.every((group) => GROUP.test(group))) {
    return [...new Set(groups)];
  }
  throw new AdminError(
    "invalid",
    `An account has up to ${MAX_GROUPS} groups, each of 1 to 200 printable characters`,
  );
}
