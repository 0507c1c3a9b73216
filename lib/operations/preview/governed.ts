import { ruleFor } from "../../backends/catalog/names.ts";
import type { Config } from "../../base/config/mod.ts";
import { Tenants } from "../../governance/metering/tenants.ts";
import { Tiers } from "../../governance/metering/tiers.ts";
import { Policy, type PolicyTarget } from "../../governance/policy/policy.ts";
import type { OperatorServices } from "../services.ts";
import { backendOf, type KnownTool } from "./known_tools.ts";

/** The objects that would judge calls under one configuration. */
export interface Governed {
  readonly config: Config;
  readonly policy: Policy;
  readonly tenants: Tenants;
}

export async function governedBy(
  config: Config,
  { store, clock }: Pick<OperatorServices, "store" | "clock">,
): Promise<Governed> {
  const tenants = new Tenants(store, { clock, tiers: new Tiers(config), shared: config.tenants });
  return { config, policy: await Policy.load(config), tenants };
}

/** A tool with its rule, or `undefined` if the configuration does not offer it over the network. */
export function offeredTool(
  config: Config,
  { backend, name, route }: KnownTool,
): PolicyTarget | undefined {
  const rule = ruleFor(backendOf(config, backend)?.tools ?? {}, name, route);
  if (rule === undefined || rule.localOnly) return undefined;
  return { kind: "tools", backend: { name: backend }, name, rule };
}
