import { TenantAdmin } from "../../admin/tenants.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";
import { viewOfTenant } from "../tenant_view.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const tenants = await Array.fromAsync(new TenantAdmin(await core()).list());
    const rows = tenants.map(({ id, label, suspended, tier, creditsUsed }) => [
      id,
      label,
      suspended ? "suspended" : "active",
      tier,
      creditsUsed,
    ]);
    const head = ["ID", "LABEL", "STATUS", "TIER SET", "CREDITS USED"];
    output.result(tenants.map(viewOfTenant), columns([head, ...rows]));
  },
});
