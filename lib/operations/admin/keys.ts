import type { ApiKeys } from "../../identity/api_keys/api_keys.ts";
import { personHolder } from "../../identity/api_keys/holder.ts";
import type { ApiKey } from "../../identity/api_keys/records.ts";
import type { Actor } from "../../audit/event.ts";
import { personId } from "../../identity/identity.ts";
import {
  invalidityOf,
  type KeyInvalidity,
  type OwnKeyRules,
} from "../../identity/people/own_keys.ts";
import type { People, Person } from "../../identity/people/people.ts";
import { type Page, pageOf, type PageQuery, wordMatcher } from "./paging.ts";

/** A key, and whether it works now. */
export interface KeyReport extends ApiKey {
  readonly state: "active" | "expired" | "suspended" | KeyInvalidity;
}

interface Services {
  readonly apiKeys: ApiKeys;
  readonly people: People;
  readonly rules: OwnKeyRules;
}

/** API keys as their holders and the operator see them. */
export class KeyAdmin {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  async search({ text, after }: PageQuery): Promise<Page<KeyReport>> {
    const { rows, next } = await pageOf(this.#services.apiKeys.all(after), {
      cursorOf: ({ id }) => id,
      isWanted: wordMatcher(
        text,
        ({ id, name, owner, machine, identity }) => [id, name, owner, machine, identity.email],
      ),
    });
    return { rows: await Promise.all(rows.map((key) => this.#report(key))), next };
  }

  /**
   * The keys that a person made, and those that were made for their email address. Newest first.
   */
  async of(person: Person): Promise<KeyReport[]> {
    const keys: KeyReport[] = [];
    for (const owner of ownersFor(person)) {
      for await (const key of this.#services.apiKeys.list(owner)) {
        keys.push(await this.#report(key));
      }
    }
    return keys.sort((a, b) => b.createdAt - a.createdAt);
  }

  /** Revokes one of the person's keys. Any other is treated as unknown. @throws {AdminError} */
  async revokeOf(person: Person, id: string, actor: Actor): Promise<void> {
    const { apiKeys } = this.#services;
    const key = await apiKeys.get(id);
    await apiKeys.revoke(
      id,
      actor,
      ownersFor(person).find((one) => one === key?.owner) ?? person.id,
    );
  }

  async #report(key: ApiKey): Promise<KeyReport> {
    const { people, rules } = this.#services;
    const { expiresAt = Infinity, ownerGeneration } = key;
    if (expiresAt <= rules.clock.now()) return { ...key, state: "expired" };
    if (rules.hasEnded?.(key)) return { ...key, state: "ended" };
    const owner = await people.get(key.owner);
    const ownerState = owner?.suspended ? "suspended" : "active";
    if (ownerGeneration === undefined) return { ...key, state: ownerState };
    const state = invalidityOf(owner, ownerGeneration, rules) ?? ownerState;
    return { ...key, identity: owner?.identity ?? key.identity, state };
  }
}

function ownersFor({ id, identity: { email } }: Person): string[] {
  return email === undefined ? [id] : [...new Set([id, personId(personHolder(email).identity)])];
}
