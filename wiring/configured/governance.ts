import type { Config } from "../../lib/base/config/mod.ts";
import { Tenants } from "../../lib/governance/metering/tenants.ts";
import { Tiers } from "../../lib/governance/metering/tiers.ts";
import { Policy } from "../../lib/governance/policy/policy.ts";
import type { Core } from "../core.ts";

/** The access rules, tiers and tenants of one configuration. */
export interface Governance {
  readonly policy: Policy;
  readonly tiers: Tiers;
  readonly tenants: Tenants;
}

export function wireGovernance(config: Config, { store, clock }: Core): Governance {
  const tiers = new Tiers(config);
  const tenants = new Tenants(store, { clock, tiers, shared: config.tenants });
  return { policy: new Policy(config), tiers, tenants };
}
