import { TenantAdmin } from "../../admin/tenants.ts";
import { defineCommand } from "../command.ts";
import { printTenant } from "../tenant_view.ts";

export const command = defineCommand({
  operands: ["TENANT"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    printTenant(output, await new TenantAdmin(await core()).setSuspended(name, true, actor));
  },
});
