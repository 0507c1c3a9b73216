import type { Audit } from "../../audit/audit.ts";
import { actorOf } from "../../audit/event.ts";
import { withFormerTenants } from "../claimed_tenants.ts";
import type { People, Person } from "../people/people.ts";
import type { Principal } from "../principal.ts";
import { Refusal } from "../../mcp/refusal.ts";
import type { Authenticate } from "./credential.ts";

/** A refusal that has already been written to the audit log. */
export class SuspendedRefusal extends Refusal {}

/**
 * Refuses a suspended person, whatever their credential. A token that names no tenant gets those of
 * the person's record, so that their suspensions apply too.
 */
export function withSuspensionCheck(
  authenticate: Authenticate,
  { people, audit }: { people: People; audit: Audit },
): Authenticate {
  // A credential keeps one Principal object until its owner changes, so callers can cache by it.
  const known = new WeakMap<Principal, { owner: Person; principal: Principal }>();

  function withTenantsOf(owner: Person, presented: Principal): Principal {
    const identity = withFormerTenants(presented.identity, owner.identity);
    if (identity === presented.identity) return presented;
    const last = known.get(presented);
    if (last?.owner === owner) return last.principal;
    const principal = { ...presented, identity };
    known.set(presented, { owner, principal });
    return principal;
  }

  return async (request, audience, traceId = "") => {
    const principal = await authenticate(request, audience, traceId || undefined);
    if (principal.machine !== undefined) return principal;
    const owner = await people.recent(principal);
    if (!owner?.suspended) return owner ? withTenantsOf(owner, principal) : principal;
    audit.refusal({ traceId, action: "request", outcome: "suspended", ...actorOf(principal) });
    throw new SuspendedRefusal(
      "suspended",
      "this account is suspended. Ask the gateway's operator",
    );
  };
}
