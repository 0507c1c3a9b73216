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

/** Makes a person's own keys and tokens act as that person is now, and stop when their access does. */
export function withCurrentOwner(
  authenticate: Authenticate,
  { people, rules }: { people: People; rules: OwnKeyRules },
): Authenticate {
  // A credential keeps one Principal object until its owner changes, so callers can cache by it.
  const known = new WeakMap<Principal, { owner: Person; principal: Principal }>();

  function principalOf(held: Principal, owner: Person): Principal {
    const last = known.get(held);
    if (last?.owner === owner) return last.principal;
    const { identity } = owner;
    const principal = last && isSameIdentity(last.owner.identity, identity)
      ? last.principal
      : { ...held, identity, ownerGeneration: undefined };
    known.set(held, { owner, principal });
    return principal;
  }

  return async (request, audience, traceId) => {
    const held = await authenticate(request, audience, traceId);
    if (held.isFromSignIn) {
      const owner = await people.recent(held);
      if (owner && rules.isAdmitted(owner.identity)) return principalOf(held, owner);
      throw new CredentialError("invalid", "The access token's owner is no longer admitted");
    }
    if (held.ownerGeneration === undefined) return held;
    const owner = await people.recent(held);
    const lapse = invalidityOf(owner, held.ownerGeneration, rules);
    if (owner && !lapse) return principalOf(held, owner);
    const reason = lapse === "unvouched" ? "expired" : "invalid";
    throw new CredentialError(reason, EXPLANATIONS[lapse ?? "ended"]);
  };
}
