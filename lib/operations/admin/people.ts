import { KEY_PROVIDER, personHolder } from "../../identity/api_keys/holder.ts";
import { redactText } from "../../audit/redact.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { normalEmail } from "../../identity/login/claims.ts";
import { openPasswords, type Passwords } from "../../identity/login/password/mod.ts";
import { People, type Person } from "../../identity/people/people.ts";
import type { OperatorServices } from "../services.ts";
import { type Page, pageOf, type PageQuery, wordMatcher } from "./paging.ts";

const MAX_GROUPED = 5000;

type Services = Pick<OperatorServices, "store" | "clock" | "audit" | "settings" | "apiKeys">;

export interface PersonReport extends Person {
  /** The email that they typed at sign-up, for as long as it is unconfirmed. */
  readonly unconfirmedEmail?: string;
}

/** Finds people for an operator, however they sign in. */
export class PeopleAdmin {
  readonly #services: Services;
  readonly #people: People;
  readonly #passwords: Passwords | undefined;

  constructor(services: Services) {
    this.#services = services;
    this.#people = new People(services.store, services.clock);
    this.#passwords = openPasswords(services.settings.config.login, services);
  }

  async *list(after?: string): AsyncGenerator<PersonReport> {
    for await (const person of this.#people.list(after)) yield await this.#report(person);
  }

  /** Gives a row for each person: the records that share a verified email, a sign-in's first. */
  async search({ text, after }: PageQuery): Promise<Page<readonly PersonReport[]>> {
    const matches = wordMatcher<PersonReport>(
      text,
      ({ id, identity: { email, name, provider, groups }, ...person }) => [
        ...[id, email, name, provider, ...groups],
        person.suspended && "suspended",
        person.unconfirmedEmail && `unconfirmed ${person.unconfirmedEmail}`,
      ],
    );
    const { rows, next } = await pageOf(this.#byEmail(after), {
      cursorOf: ([{ id }]) => id,
      isWanted: (records) => records.some(matches),
    });
    const isForKeys = ({ identity }: Person): number => Number(identity.provider === KEY_PROVIDER);
    return { rows: rows.map((row) => row.toSorted((a, b) => isForKeys(a) - isForKeys(b))), next };
  }

  /** Emails have no index, so only the first `MAX_GROUPED` records are grouped. */
  async *#byEmail(after = ""): AsyncGenerator<PersonReport[]> {
    const first: Person[] = [];
    for await (const person of this.#people.list()) if (first.push(person) === MAX_GROUPED) break;
    for (const records of Map.groupBy(first, ({ id, identity }) => identity.email ?? id).values()) {
      if (records[0].id > after) yield await Promise.all(records.map((one) => this.#report(one)));
    }
    if (first.length < MAX_GROUPED) return;
    const last = first[MAX_GROUPED - 1].id;
    for await (const person of this.list(after > last ? after : last)) yield [person];
  }

  /** @throws {AdminError} */
  async show(id: string): Promise<PersonReport> {
    const person = await this.#get(id);
    if (person === undefined) throw nobody(id);
    return await this.#report(person);
  }

  /**
   * `name` is a person's id, or an email address, which stands for everybody who has it verified,
   * at any provider. Either includes the keys that were made for that email. @throws {AdminError}
   */
  async find(name: string): Promise<Identity[]> {
    const found = new Map<string, Identity>();
    let email = normalEmail(name);
    if (email === undefined) {
      const person = await this.#get(name);
      if (person) found.set(person.id, person.identity);
      email = person?.identity.email;
    } else {
      for await (const { id, identity } of this.#people.list()) {
        if (identity.email === email) found.set(id, identity);
      }
    }
    if (email !== undefined) {
      // A key that has never been used has made no record yet.
      const { identity } = personHolder(email);
      const holder = personId(identity);
      const isKnown = await this.#people.get(holder) !== undefined ||
        !(await this.#services.apiKeys.list(holder).next()).done;
      if (isKnown) found.set(holder, identity);
    }
    if (found.size > 0) return [...found.values()];
    throw nobody(name);
  }

  async #get(id: string): Promise<Person | undefined> {
    return /^[\w-]{1,64}$/.test(id) ? await this.#people.get(id) : undefined;
  }

  async #report(person: Person): Promise<PersonReport> {
    const { provider, subject, email } = person.identity;
    const accounts = this.#passwords?.accounts;
    if (email !== undefined || provider !== accounts?.provider) return person;
    return { ...person, unconfirmedEmail: (await accounts.get(subject))?.address };
  }
}

function nobody(name: string): AdminError {
  return new AdminError(
    "not_found",
    `Nobody has the id or the verified email "${redactText(name)}"`,
  );
}
