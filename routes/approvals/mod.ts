import type { ClientAdmin } from "../../lib/operations/admin/clients.ts";
import type { Approvals } from "../../lib/governance/approvals/approvals.ts";
import type { Approval } from "../../lib/governance/approvals/records.ts";
import { permissionOf } from "../../lib/governance/approvals/permissions.ts";
import type { Audit } from "../../lib/audit/audit.ts";
import { PageError } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route, RouteContext } from "../route.ts";
import { approvalPage } from "./page.ts";

const PATHS = ["/approvals/:id"];

/** The page at which a person approves or denies one call. */
export function approvalRoutes(
  approvals: Approvals,
  { signedIn, audit, clients }: {
    signedIn: SignedIn;
    audit: Audit;
    clients: Pick<ClientAdmin, "nameOf">;
  },
): Route[] {
  async function find({ req }: RouteContext): Promise<Approval> {
    const approval = await approvals.find(req.param("id") ?? "");
    if (approval === undefined) throw gone();
    return approval;
  }

  async function show(viewer: SignedInPerson, context: RouteContext): Promise<Response> {
    const approval = await find(context);
    if (permissionOf(approval, viewer) === "none") {
      const detail = viewer.url.pathname;
      audit.refusal({ ...viewer.actor, action: "page.open", outcome: "forbidden", detail });
      throw notYours(approval);
    }
    const json = await approvals.argumentsOf(approval);
    if (json === undefined) throw gone();
    const client = await clients.nameOf(approval.requester.client);
    return approvalPage(approval, { json, client }, viewer);
  }

  async function decide(viewer: SignedInPerson, context: RouteContext): Promise<Response> {
    const approval = await find(context);
    const decision = viewer.form.optional("decision");
    if (decision !== "approve" && decision !== "deny") throw undecided();
    const state = decision === "approve" ? "approved" : "denied";
    await viewer.confirm();
    const result = await approvals.decide(approval, state, { viewer, traceId: viewer.traceId });
    if (result === "forbidden") throw notYours(approval);
    // If another decision came first, the page shows that one.
    return redirect(approvals.linkTo(approval));
  }

  return [
    { method: "GET", paths: PATHS, ...signedIn(show) },
    { method: "POST", paths: PATHS, ...signedIn(decide) },
  ];
}

function gone(): PageError {
  return new PageError(404, {
    title: "This request has expired",
    message: "Or its link is incomplete. No call can run on it.",
    advice: "If the call is still wanted, have the client make it again.",
  });
}

function notYours({ approver }: Approval): PageError {
  return new PageError(403, {
    title: "This is not yours to approve",
    message: approver === "admin"
      ? "Only an administrator who did not make the call can approve it."
      : "Only the person who made the call can approve it.",
    advice: "If you have another account, sign out on your account page and open the link again.",
  });
}

function undecided(): PageError {
  return new PageError(400, {
    title: "No decision was sent",
    message: 'The form\'s "decision" must be "approve" or "deny". Nothing was changed.',
    advice: "Go back and press one of the buttons.",
  });
}
