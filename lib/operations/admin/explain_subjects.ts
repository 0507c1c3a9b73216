import { AdminError } from "../../base/admin_error.ts";
import type { Config } from "../../base/config/mod.ts";
import { randomId } from "../../base/crypto/random.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { inNamespace } from "../../identity/namespaces.ts";
import { normalEmail } from "../../identity/login/claims.ts";
import { quoted } from "../../mcp/errors.ts";
import type { People, Person } from "../../identity/people/people.ts";

/** One email address may be several people, one for each provider. */
const MAX_MATCHES = 10;

/** Somebody whose access is explained. */
export type ExplainSubject = Pick<Person, "id" | "identity" | "suspended">;

/** Those who have this id or this verified email address. @throws {AdminError} if nobody has. */
export async function knownSubjects(people: People, name: string): Promise<ExplainSubject[]> {
  const email = normalEmail(name);
  const byId = /^[\w-]{1,64}$/.test(name) ? await people.get(name) : undefined;
  const found = byId ? [byId] : [];
  for await (const person of email === undefined ? [] : people.list()) {
    if (person.identity.email === email && found.push(person) === MAX_MATCHES) break;
  }
  if (found.length > 0) return found;
  throw new AdminError(
    "not_found",
    `Nobody has the id or the verified email ${quoted(name)}. Ask about an example person instead`,
  );
}

/** A made-up person at one of the logins, with the groups as that provider would name them. */
export function hypotheticalSubject(
  logins: Config["login"],
  { provider, email: typed, groups }: { provider: string; email: string; groups: string[] },
): ExplainSubject {
  if (!Object.hasOwn(logins, provider)) {
    throw new AdminError("not_found", `No login is named ${quoted(provider)}`);
  }
  const email = normalEmail(typed);
  if (email === undefined) {
    throw new AdminError("invalid", `${quoted(typed)} is not an email address`);
  }
  const login = logins[provider];
  const namespace = login.type === "github" ? login.namespace : login.type === "google" && "google";
  let identity: Identity = { provider, subject: randomId(), email, groups };
  if (namespace) {
    const prefix = `${namespace}:`;
    const bare = groups.map((one) => one.startsWith(prefix) ? one.slice(prefix.length) : one);
    identity = inNamespace(namespace, { ...identity, groups: bare });
  }
  return { id: personId(identity), identity, suspended: false };
}
