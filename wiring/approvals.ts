import { Approvals } from "../lib/approvals/approvals.ts";
import { approvalWarnings } from "../lib/approvals/warnings.ts";
import { SECOND } from "../lib/base/clock.ts";
import type { Core } from "../lib/runtime/core.ts";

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
