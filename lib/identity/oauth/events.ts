import type { AuditFacts } from "../../audit/event.ts";
import { type Identity, personId } from "../identity.ts";

/** The request that an event is about, before anybody's identity is known. */
export interface RequestContext {
  readonly traceId: string;
  readonly address: string;
}

interface GrantNames {
  readonly id: readonly [person: string, grant: string];
  readonly identity: Identity;
  readonly client: { readonly id: string };
}

/** The fields of an event that name a person. */
export function personFacts(identity: Identity): Pick<AuditFacts, "user" | "userId"> {
  const userId = personId(identity);
  return { user: identity.email ?? userId, userId };
}

/** The event of something that was done to a grant. `detail` follows the grant's name. */
export function grantEvent(
  { id, identity, client }: GrantNames,
  { action, traceId, detail }: { action: string; traceId: string; detail: string },
): AuditFacts {
  return {
    traceId,
    action,
    outcome: "success",
    ...personFacts(identity),
    client: client.id,
    detail: `grant ${id[1]}: ${detail}`,
  };
}
