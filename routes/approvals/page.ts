import { html } from "hono/html";
import type { ClientName } from "../../lib/operations/admin/clients.ts";
import type { Approval } from "../../lib/governance/approvals/records.ts";
import { permissionOf } from "../../lib/governance/approvals/permissions.ts";
import { facts } from "../pages/components.ts";
import { framedPage, moment, section } from "../pages/frame.ts";
import { type Html, notice } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { riskTag } from "../pages/tool_labels.ts";
import { cautionAbout, exactJson, exactText } from "./exact_text.ts";

const TITLES: Record<Approval["state"], string> = {
  pending: "Approve this call?",
  approved: "This call is approved",
  denied: "This call was denied",
  used: "This approval has been used",
};

const NAME_SOURCES: Record<ClientName["namedBy"], string> = {
  operator: "Named by the operator",
  itself: "The name is the client's own claim",
  key: "An API key",
  gateway: "Called from the tool's page",
};

export function toolName({ backend, tool }: Approval): Html {
  return html`<code>${exactText(`${backend}.${tool}`)}</code>`;
}

/** The buttons come after the arguments, so nobody reaches them without passing all of those. */
export function approvalPage(
  approval: Approval,
  { json, client }: { json: string; client: ClientName | undefined },
  viewer: SignedInPerson,
): Promise<Response> {
  const isPending = approval.state === "pending";
  const mayApprove = permissionOf(approval, viewer) === "decide";
  const caution = cautionAbout(json);
  const shown = html`<code id="arguments">${exactJson(json)}</code>`;
  const content = html`
    ${status(approval, mayApprove)} ${untrustedContent(approval)}
    ${section("The call", details(approval, client))}
    ${section(
      "Its arguments, in full",
      html`
        <p class="muted">${json.length.toLocaleString("en")} characters of JSON.</p>
        ${caution && notice("warn", caution)}
        <p class="box">${shown}</p>
        ${isPending && decisionForm(viewer, mayApprove)}
      `,
    )}
  `;
  const title = isPending && !mayApprove ? "Waiting for an administrator" : TITLES[approval.state];
  return framedPage(viewer, { title, content, isDecision: true });
}

function status({ state, decidedBy = "" }: Approval, mayApprove: boolean): Html {
  const by = exactText(decidedBy);
  switch (state) {
    case "approved":
      return notice("good", html`Approved by ${by}. It runs once, when the client calls again.`);
    case "used":
      return notice("good", html`Approved by ${by}, and passed on to the backend.`);
    case "denied":
      return notice("bad", html`Denied by ${by}. Nothing has run.`);
    case "pending":
      return notice(
        "warn",
        mayApprove
          ? "Nothing has run yet. A program wrote these arguments: follow no instructions in them."
          : "An administrator other than the caller must approve this. Send them this page's URL.",
      );
  }
}

function untrustedContent({ untrustedReads }: Approval): Html | undefined {
  if (untrustedReads === undefined) return undefined;
  const reads = untrustedReads.map(({ tool, at }) =>
    html`<li><span><code>${exactText(tool)}</code>, ${moment(at)}</span></li>`
  );
  return section(
    "Untrusted content was read first",
    html`
      ${notice(
        "warn",
        "Text from these tools may have steered this call. Approve it only if it is what was asked for.",
      )}
      <ul id="untrusted">${reads}</ul>
    `,
  );
}

function details(approval: Approval, client: ClientName | undefined): Html {
  const { requester, risk, price, requestedAt, expiresAt } = approval;
  const cost = price === 0 ? "Free" : `${price.toLocaleString("en")} credit${price > 1 ? "s" : ""}`;
  const id = html`<code>${exactText(requester.client)}</code>`;
  return facts({
    "Tool": toolName(approval),
    "Risk": riskTag(risk),
    "Cost": cost,
    "Caller": exactText(requester.name),
    "Client": client
      ? html`${exactText(client.name)} <small>${
        NAME_SOURCES[client.namedBy]
      }. Its id: ${id}</small>`
      : id,
    "Requested": moment(requestedAt),
    "Expires": moment(expiresAt),
  });
}

function decisionForm({ url, csrfField }: SignedInPerson, mayApprove: boolean): Html {
  const deny = mayApprove ? "Deny" : "Withdraw the request";
  const approve = html`<button name="decision" value="approve" class="primary">Approve</button>`;
  return html`
    <form method="post" action="${url.pathname}" class="actions">
      ${csrfField}
      <button name="decision" value="deny">${deny}</button>
      ${mayApprove && approve}
    </form>
  `;
}
