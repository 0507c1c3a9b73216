import { TenantAdmin } from "../../admin/tenants.ts";
import { defineCommand, UsageError } from "../command.ts";
import { printTenant } from "../tenant_view.ts";

export const command = defineCommand({
  operands: ["TENANT", "[TIER]"],
  flags: { clear: { help: "In place of TIER: let the tier follow from who calls again" } },
  async run(
    { operands: [name, tier], flags: { clear = false }, output, actor, core },
  ): Promise<void> {
    if (clear !== (tier === undefined)) throw new UsageError("Give either TIER or --clear");
    printTenant(output, await new TenantAdmin(await core()).setTier(name, tier, actor));
  },
});
