import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import { WithheldRefusal } from "../../backends/catalog/pinned_definitions.ts";
import type { ResourceOwners } from "../../backends/catalog/resource_owners.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import { disabledRefusal, type DisabledTools } from "../../governance/policy/disabled_tools.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import type { AccessRequest } from "../call.ts";
import { type AccessStep, runBefore } from "../step.ts";
import {
  findTarget,
  hiddenOwners,
  notFound,
  presumeTarget,
  readRequestedName,
  type RequestedName,
  type Target,
} from "../targets.ts";
import { whyNotOffered } from "../unknown_names.ts";

/** How long an unknown name waits for the list that may explain it in the audit log. */
const EXPLAIN_WITHIN_MS = SECOND;

/**
 * Finds the backend that serves the requested name. If the configuration alone says what the name
 * means, `rules` judge that first, so that a refused call does not make the backend list its tools.
 */
export function resolveTarget({ catalog, owners, policy, disabledTools, rules, clock }: {
  catalog: MergedCatalog;
  owners: ResourceOwners;
  policy: Policy;
  disabledTools: DisabledTools;
  rules: readonly AccessStep[];
  clock: Clock;
}): AccessStep {
  async function errorFor(
    requested: RequestedName,
    { caller, record }: AccessRequest,
  ): Promise<Error> {
    const hidden = hiddenOwners(requested, caller, catalog);
    for (const backend of hidden.filter(({ name }) => policy.mayReach(caller.principal, name))) {
      const disabled = disabledTools.ofBackend(backend);
      if (disabled === undefined) continue;
      return disabledRefusal(`backend "${backend.name}", to which this may belong`, disabled);
    }
    if (hidden.length > 0) return policy.refuseHidden(caller.principal, requested.name);
    if (requested.kind === "tools") {
      const finding = whyNotOffered(requested.name, caller, catalog);
      record.cause = await waitAtMost(clock, EXPLAIN_WITHIN_MS, finding);
    }
    return notFound(requested, catalog.unavailableTo(caller));
  }

  return {
    async before(access): Promise<void> {
      const { request, caller } = access;
      const requested = readRequestedName(request);
      const presumed = presumeTarget(requested, caller, catalog);
      if (presumed) {
        access.target = presumed;
        await runBefore(rules, access);
      }
      let target: Target | undefined;
      try {
        target = await findTarget(requested, caller, { catalog, owners });
      } catch (error) {
        throw (error instanceof WithheldRefusal && disabledTools.refusalFor(error.entry)) || error;
      }
      if (target === undefined) throw await errorFor(requested, access);
      access.target = target;
    },
  };
}
