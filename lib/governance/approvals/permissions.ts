import { actorOf } from "../../audit/event.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Approval, Requester } from "./records.ts";

/** Somebody with a browser session. */
export interface ApprovalViewer {
  readonly principal: Principal;
  readonly isAdmin: boolean;
}

/** `decide`: may approve or deny. `deny`: it is their own call, which an admin must approve. */
export type ApprovalPermission = "decide" | "deny" | "none";

/** `logins` are the names of the providers at which a browser can sign in. */
export function requesterOf(principal: Principal, logins: readonly string[]): Requester {
  const { id, client, machine, identity: { provider, email } } = principal;
  const signsIn = machine === undefined && logins.includes(provider);
  return { id, email, name: actorOf(principal).user ?? id, client, signsIn };
}

/** Where there is no user to ask, an admin decides. */
export function approverFor(wanted: Approval["approver"], who: Requester): Approval["approver"] {
  return who.signsIn || who.email !== undefined ? wanted : "admin";
}

/** What a signed-in person may do about a request. With `none` they may not even see it. */
export function permissionOf(
  { requester, approver }: Approval,
  viewer: ApprovalViewer,
): ApprovalPermission {
  const { id, identity: { email } } = viewer.principal;
  const sharesEmail = email !== undefined && email === requester.email;
  // The email identifies the caller only if the principal cannot sign in itself.
  const isCaller = requester.signsIn ? id === requester.id : sharesEmail;
  if (approver === "user") return isCaller ? "decide" : "none";
  if (isCaller) return "deny";
  if (!viewer.isAdmin) return "none";
  return sharesEmail ? "deny" : "decide";
}
