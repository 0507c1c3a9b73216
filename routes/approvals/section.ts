import { html } from "hono/html";
import { allPending, pendingOf } from "../../lib/governance/approvals/pending.ts";
import type { Approval } from "../../lib/governance/approvals/records.ts";
import { type ApprovalViewer, permissionOf } from "../../lib/governance/approvals/permissions.ts";
import type { Store } from "../../lib/base/store/mod.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { moment, section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import { exactText } from "./exact_text.ts";
import { riskTag } from "../pages/tool_labels.ts";
import { toolName } from "./page.ts";

/** The viewer's own waiting calls and, for an admin, those that they could approve. */
export function approvalsSection(store: Store): AccountSection {
  return async (viewer) => {
    const pending = await (viewer.isAdmin ? allPending(store) : pendingOf(store, viewer.principal));
    const theirs = pending.filter((approval) => permissionOf(approval, viewer) !== "none");
    if (theirs.length === 0) return undefined;
    return section("Pending approvals", approvalList(theirs, viewer));
  };
}

/** Requests without their arguments, each with a link to its page if the viewer may open that. */
export function approvalList(approvals: readonly Approval[], viewer: ApprovalViewer): Html {
  return html`<ul class="rows">${approvals.map((approval) => row(approval, viewer))}</ul>`;
}

function row(approval: Approval, viewer: ApprovalViewer): Html {
  const { id, requester, risk, approver, expiresAt } = approval;
  const permission = permissionOf(approval, viewer);
  const other = approver === "admin" ? "an administrator" : "its caller";
  const waitsFor = permission === "decide" ? "you" : other;
  const caller = exactText(requester.name);
  return html`
    <li>
      <div>
        <strong>${toolName(approval)}</strong> ${riskTag(risk)}
        <small>From ${caller}. Waits for ${waitsFor} until ${moment(expiresAt)}.</small>
      </div>
      ${permission !== "none" && html`<a class="button" href="/approvals/${id}">Review</a>`}
    </li>
  `;
}
