import { html } from "hono/html";
import { allPending } from "../../lib/governance/approvals/pending.ts";
import type { Approval } from "../../lib/governance/approvals/records.ts";
import { permissionOf } from "../../lib/governance/approvals/permissions.ts";
import type { Store } from "../../lib/base/store/mod.ts";
import { approvalList } from "../approvals/section.ts";
import { emptyState } from "../pages/components.ts";
import { section } from "../pages/frame.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes } from "./parts.ts";

/** The page that lists every call that is waiting for approval. */
export function pendingApprovalRoutes(signedIn: SignedIn, store: Store): Route[] {
  async function list(viewer: SignedInPerson): Promise<Response> {
    const isMine = (approval: Approval): boolean => permissionOf(approval, viewer) === "decide";
    const pending = await allPending(store);
    const mine = pending.filter(isMine);
    const others = pending.filter((approval) => !isMine(approval));
    const nothing = emptyState(
      "Nothing waits for you",
      html`A tool asks for approval if its rule has <code>approval</code>.`,
    );
    return adminPage(viewer, {
      title: "Approvals",
      lead: "Calls that run only once a person has read their arguments.",
      path: "/admin/approvals",
      body: html`
        ${section("Waiting for you", mine.length > 0 ? approvalList(mine, viewer) : nothing)}
        ${others.length > 0 && section("Waiting for others", approvalList(others, viewer))}
      `,
    });
  }
  return adminRoutes(signedIn, { "GET /admin/approvals": list });
}
