import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { ResourceOwners } from "../../backends/catalog/resource_owners.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import { type AccessStep, runBefore } from "../step.ts";
import { findTarget, mayBeHidden, notFound, presumeTarget, readRequestedName } from "../targets.ts";

/**
 * Finds the backend that serves the requested name. If the configuration alone says what the name
 * means, `rules` judge that first, so that a refused call does not make the backend list its tools.
 */
export function resolveTarget({ catalog, owners, policy, rules }: {
  catalog: MergedCatalog;
  owners: ResourceOwners;
  policy: Policy;
  rules: readonly AccessStep[];
}): AccessStep {
  return {
    async before(access): Promise<void> {
      const { request, caller } = access;
      const requested = readRequestedName(request);
      const presumed = presumeTarget(requested, caller, catalog);
      if (presumed) {
        access.target = presumed;
        await runBefore(rules, access);
      }
      const target = await findTarget(requested, caller, { catalog, owners });
      if (target === undefined) {
        throw mayBeHidden(requested, caller, catalog)
          ? policy.refuseHidden(caller.principal, requested.name)
          : notFound(requested, catalog.unavailableTo(caller));
      }
      access.target = target;
    },
  };
}
