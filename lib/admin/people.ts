import { personHolder } from "../api_keys/holder.ts";
import type { Actor } from "../audit/event.ts";
import { normalEmail } from "../login/claims.ts";
import { type Identity, personId } from "../login/identity.ts";
import { openPasswords, type Passwords } from "../login/password/mod.ts";
import { People, type Person } from "../people/people.ts";
import type { Core } from "../runtime/core.ts";
import { AdminError } from "./errors.ts";

type Services = Pick<Core, "store" | "clock" | "audit" | "settings" | "apiKeys">;

export interface PersonReport extends Person {
  /** What they typed at sign-up, for as long as nobody has vouched for it. */
  readonly unconfirmedAddress?: string;
}

/** What an operator does to people, however they sign in. */
export class PeopleAdmin {
  readonly #services: Services;
  readonly #people: People;
  readonly #passwords: Passwords | undefined;

  constructor(services: Services) {
    this.#services = services;
    this.#people = new People(services.store, services.clock);
    this.#passwords = openPasswords(services.settings.config.login, services);
  }

  async *list(): AsyncGenerator<PersonReport> {
    for await (const person of this.#people.list()) yield await this.#report(person);
  }

  /**
   * `name` is a person's id, or an address. An address stands for everybody who has it verified, at
   * any provider, and for the keys that were made for it. @throws {AdminError}
   */
  async setSuspended(name: string, suspended: boolean, actor: Actor): Promise<PersonReport[]> {
    const action = suspended ? "user.suspend" : "user.resume";
    const reports: PersonReport[] = [];
    for (const identity of await this.#find(name)) {
      const person = await this.#people.setSuspended(identity, suspended);
      const detail = [person.id, identity.email].filter(Boolean).join(" ");
      this.#services.audit.record({ ...actor, action, outcome: "success", detail });
      reports.push(await this.#report(person));
    }
    return reports;
  }

  async #find(name: string): Promise<Identity[]> {
    const email = normalEmail(name);
    const found = new Map<string, Identity>();
    if (email === undefined) {
      const person = /^[\w-]{1,64}$/.test(name) ? await this.#people.get(name) : undefined;
      if (person) found.set(person.id, person.identity);
    } else {
      for await (const { id, identity } of this.#people.list()) {
        if (identity.email === email) found.set(id, identity);
      }
      // A key that has never been used has made no record yet.
      const { identity } = personHolder(email);
      for await (const { owner } of this.#services.apiKeys.list()) {
        if (owner === personId(identity)) found.set(owner, identity);
      }
    }
    if (found.size > 0) return [...found.values()];
    throw new AdminError("not_found", `Nobody has the id or the verified address "${name}"`);
  }

  async #report(person: Person): Promise<PersonReport> {
    const { provider, subject, email } = person.identity;
    const accounts = this.#passwords?.accounts;
    if (email !== undefined || provider !== accounts?.provider) return person;
    return { ...person, unconfirmedAddress: (await accounts.get(subject))?.address };
  }
}
