import type { Principal } from "../principal.ts";
import { invalidityOf, type KeyInvalidity, type OwnKeyRules } from "../people/own_keys.ts";
import { isSameIdentity, type People, type Person } from "../people/people.ts";
import type { Authenticate } from "./credential.ts";
import { CredentialError } from "./errors.ts";

const EXPLANATIONS: Record<KeyInvalidity, string> = {
  ended: "The API key ended when its owner was signed out everywhere",
  unadmitted: "The API key's owner is no longer admitted",
  unvouched: "The API key is paused until its owner signs in to the gateway again",
};

/**
 * Gives a person's keys and tokens their current identity, and refuses them once access has ended.
 */
export function withCurrentOwner(
  authenticate: Authenticate,
  { people, rules }: { people: People; rules: OwnKeyRules },
): Authenticate {
  // A credential keeps one Principal object until its owner changes, so callers can cache by it.
  const known = new WeakMap<Principal, { owner: Person; principal: Principal }>();

  function principalOf(presented: Principal, owner: Person): Principal {
    const last = known.get(presented);
    if (last?.owner === owner) return last.principal;
    const { identity } = owner;
    const principal = last && isSameIdentity(last.owner.identity, identity)
      ? last.principal
      : { ...presented, identity, ownerGeneration: undefined };
    known.set(presented, { owner, principal });
    return principal;
  }

  return async (request, audience, traceId) => {
    const presented = await authenticate(request, audience, traceId);
    if (presented.isFromSignIn) {
      const owner = await people.recent(presented);
      if (owner && rules.isAdmitted(owner.identity)) return principalOf(presented, owner);
      throw new CredentialError("invalid", "The access token's owner is no longer admitted");
    }
    if (presented.ownerGeneration === undefined) return presented;
    const owner = await people.recent(presented);
    const invalidity = invalidityOf(owner, presented.ownerGeneration, rules);
    if (owner && !invalidity) return principalOf(presented, owner);
    const reason = invalidity === "unvouched" ? "expired" : "invalid";
    throw new CredentialError(reason, EXPLANATIONS[invalidity ?? "ended"]);
  };
}
