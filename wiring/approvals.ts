import { Approvals } from "../lib/governance/approvals/approvals.ts";
import { approvalWarnings } from "../lib/governance/approvals/warnings.ts";
import { SECOND } from "../lib/base/clock.ts";
import type { Core } from "./core.ts";

/** The requests for approval, which the dispatcher makes and spends. */
export function openApprovals({ settings, store, clock, audit, log, names }: Core): Approvals {
  const { origin, config } = settings;
  for (const warning of approvalWarnings(config)) log.warn(warning);
  return new Approvals(store, {
    clock,
    audit,
    origin,
    logins: Object.keys(config.login),
    lifetimeMs: config.limits.approvalSeconds * SECOND,
    maxOpen: config.limits.openApprovals,
    hasEnded: ({ backend, requestedAt }) => !names.hasStood(`backend ${backend}`, requestedAt),
  });
}
