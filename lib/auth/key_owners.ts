import type { Principal } from "../identity/principal.ts";
import { type Lapse, lapseOf, type OwnKeyRules } from "../people/own_keys.ts";
import type { People, Person } from "../people/people.ts";
import type { Authenticate } from "./credential.ts";
import { CredentialError } from "./errors.ts";

const EXPLANATIONS: Record<Lapse, string> = {
  ended: "The API key ended when its owner was signed out everywhere",
  unadmitted: "The API key's owner is no longer admitted",
  unvouched: "The API key is paused until its owner signs in to the gateway again",
};

/** Makes a key that a person made act as that person is now, and stop when their access does. */
export function followingOwners(
  authenticate: Authenticate,
  { people, rules }: { people: People; rules: OwnKeyRules },
): Authenticate {
  // A key keeps one Principal object until its owner changes, so callers can cache by it.
  const known = new WeakMap<Principal, { owner: Person; principal: Principal }>();

  function principalOf(key: Principal, owner: Person): Principal {
    const last = known.get(key);
    if (last?.owner === owner) return last.principal;
    const { identity } = owner;
    const principal = last && JSON.stringify(last.owner.identity) === JSON.stringify(identity)
      ? last.principal
      : { id: key.id, identity, client: key.client, scopes: key.scopes };
    known.set(key, { owner, principal });
    return principal;
  }

  return async (request, audience, traceId) => {
    const key = await authenticate(request, audience, traceId);
    if (key.ownerGeneration === undefined) return key;
    const owner = await people.recent(key);
    const lapse = lapseOf(owner, key.ownerGeneration, rules);
    if (owner && !lapse) return principalOf(key, owner);
    const reason = lapse === "unvouched" ? "expired" : "invalid";
    throw new CredentialError(reason, EXPLANATIONS[lapse ?? "ended"]);
  };
}
