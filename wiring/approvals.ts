import { Approvals } from "../lib/approvals/approvals.ts";
import { approvalWarnings } from "../lib/approvals/warnings.ts";
import { SECOND } from "../lib/base/clock.ts";
import type { Core } from "../lib/runtime/core.ts";
import { approvalRoutes } from "../routes/approvals/mod.ts";
import { approvalsSection } from "../routes/approvals/section.ts";
import type { AccountSection } from "../routes/pages/account/mod.ts";
import type { SignedIn } from "../routes/pages/signed_in.ts";
import type { Route } from "../routes/route.ts";

/** The requests for approval, which the dispatcher makes and spends. */
export function openApprovals({ settings, store, clock, audit, log }: Core): Approvals {
  const { origin, config } = settings;
  for (const warning of approvalWarnings(config)) log.warn(warning);
  return new Approvals(store, {
    clock,
    audit,
    origin,
    logins: Object.keys(config.login),
    lifetimeMs: config.limits.approvalSeconds * SECOND,
    maxOpen: config.limits.openApprovals,
  });
}

/** The pages at which people decide them. */
export function wireApprovalPages(
  { store, audit }: Core,
  { approvals, signedIn }: { approvals: Approvals; signedIn: SignedIn },
): { routes: Route[]; accountSection: AccountSection } {
  return {
    routes: approvalRoutes(approvals, { signedIn, audit }),
    accountSection: approvalsSection(store),
  };
}
