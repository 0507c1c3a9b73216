import type { Config } from "../../base/config/mod.ts";
import { isAmong } from "../../governance/policy/people_selector.ts";
import { KEY_PROVIDER } from "../../identity/api_keys/holder.ts";
import { describeUnknownGroups, personId } from "../../identity/identity.ts";
import { People } from "../../identity/people/people.ts";
import type { Principal } from "../../identity/principal.ts";
import { SCOPES } from "../../identity/scopes.ts";
import type { OperatorServices } from "../services.ts";

/** A person or an API key whose access is compared. */
export interface KnownCaller {
  readonly label: string;
  /** With the groups that they have today. A person has every scope. */
  readonly principal: Principal;
  readonly isKey: boolean;
  readonly role?: "editor" | "admin";
}

export interface KnownCallers {
  readonly callers: readonly KnownCaller[];
  readonly notJudged: readonly string[];
}

const MAX_PEOPLE = 2000;
const MAX_KEYS = 1000;
const MAX_NAMED = 5;

/** The first few of a list, for a sentence. */
export function someOf(names: readonly string[], most = MAX_NAMED): string {
  const more = names.length - most;
  return names.slice(0, most).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

/** Everybody who can call today, and the admins and editors who have yet to sign in. */
export async function knownCallers(
  config: Config,
  { store, clock, apiKeys }: Pick<OperatorServices, "store" | "clock" | "apiKeys">,
): Promise<KnownCallers> {
  const notJudged: string[] = [];
  async function firstOf<Row>(
    rows: AsyncIterable<Row>,
    most: number,
    what: string,
  ): Promise<Row[]> {
    const found: Row[] = [];
    for await (const row of rows) {
      if (found.length < most) found.push(row);
      else return notJudged.push(`Only the first ${most} ${what} were compared.`), found;
    }
    return found;
  }
  const people = await firstOf(new People(store, clock).list(), MAX_PEOPLE, "people");
  const keys = await firstOf(apiKeys.all(), MAX_KEYS, "API keys");
  const byId = new Map(people.map((person) => [person.id, person]));

  // The holder of an operator's key has a person's record too, but only the key can call.
  const callers = people.filter(({ identity, suspended }) =>
    !suspended && identity.provider !== KEY_PROVIDER
  )
    .map((person) => personCaller(config, person));
  for (const { id, owner, identity, machine, scopes, expiresAt, ownerGeneration } of keys) {
    const person = byId.get(owner);
    if (person?.suspended || (expiresAt ?? Infinity) <= clock.now()) continue;
    const current = ownerGeneration === undefined ? identity : person?.identity ?? identity;
    callers.push({
      label: `${current.email ?? machine ?? owner} (API key ${id})`,
      principal: { id: owner, identity: current, client: id, machine, scopes },
      isKey: true,
    });
  }

  const unsure = callers.filter(({ principal }) => describeUnknownGroups(principal.identity));
  if (unsure.length > 0) {
    notJudged.push(
      `The groups of ${someOf(unsure.map(({ label }) => label))} are not all known. ` +
        "They are judged as their calls are: every deny for a group applies to them.",
    );
  }
  const absent = absentAdmins(config, callers);
  if (absent.length > 0) {
    notJudged.push(
      `Not signed in yet, and so judged with no groups: ${someOf(absent.map((one) => one.label))}.`,
    );
  }
  return { callers: [...callers, ...absent], notJudged };
}

function personCaller(
  { editors, admins }: Config,
  { id, identity }: Pick<Principal, "id" | "identity">,
): KnownCaller {
  const isIn = (selectors: Config["admins"]): boolean =>
    selectors.some((who) => isAmong(identity, who));
  return {
    label: identity.email ?? id,
    principal: { id, identity, client: "", scopes: SCOPES },
    isKey: false,
    role: isIn(editors) ? "editor" : isIn(admins) ? "admin" : undefined,
  };
}

function absentAdmins(config: Config, callers: readonly KnownCaller[]): KnownCaller[] {
  const seen = new Set(callers.filter(({ isKey }) => !isKey).map(({ label }) => label));
  const [firstLogin = ""] = Object.keys(config.login);
  return [...config.editors, ...config.admins].flatMap(({ provider = firstLogin, emails }) =>
    emails.map((email) => email.toLowerCase()).flatMap((email) => {
      if (email.includes("*") || seen.has(email)) return [];
      seen.add(email);
      const identity = { provider, subject: email, email, groups: [] };
      return personCaller(config, { id: personId(identity), identity });
    })
  );
}
