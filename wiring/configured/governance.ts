import type { Config } from "../../lib/base/config/mod.ts";
import { Tenants } from "../../lib/governance/metering/tenants.ts";
import { Tiers } from "../../lib/governance/metering/tiers.ts";
import { Policy } from "../../lib/governance/policy/policy.ts";
import { UntrustedReads } from "../../lib/governance/untrusted/untrusted_reads.ts";
import type { Core } from "../core.ts";

/** The access rules, tiers and tenants of one configuration. */
export interface Governance {
  readonly policy: Policy;
  readonly tiers: Tiers;
  readonly tenants: Tenants;
  readonly afterUntrusted: Config["afterUntrusted"];
  readonly untrustedReads: UntrustedReads;
}

export async function wireGovernance(config: Config, { store, clock }: Core): Promise<Governance> {
  const tiers = new Tiers(config);
  const tenants = new Tenants(store, { clock, tiers, shared: config.tenants });
  const { afterUntrusted } = config;
  const untrustedReads = new UntrustedReads(store, { clock, seconds: afterUntrusted.seconds });
  return { policy: await Policy.load(config), tiers, tenants, afterUntrusted, untrustedReads };
}
