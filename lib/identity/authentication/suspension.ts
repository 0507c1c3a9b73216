import type { Audit } from "../../audit/audit.ts";
import { actorOf } from "../../audit/event.ts";
import type { People } from "../people/people.ts";
import { Refusal } from "../../mcp/refusal.ts";
import type { Authenticate } from "./credential.ts";

/** A refusal that has already been written to the audit log. */
export class SuspendedRefusal extends Refusal {}

/** Refuses a suspended person, whatever their credential. */
export function withSuspensionCheck(
  authenticate: Authenticate,
  { people, audit }: { people: People; audit: Audit },
): Authenticate {
  return async (request, audience, traceId = "") => {
    const principal = await authenticate(request, audience, traceId || undefined);
    if (principal.machine !== undefined) return principal;
    if (!(await people.recent(principal))?.suspended) return principal;
    audit.refusal({ traceId, action: "request", outcome: "suspended", ...actorOf(principal) });
    throw new SuspendedRefusal(
      "suspended",
      "this account is suspended. Ask the gateway's operator",
    );
  };
}
