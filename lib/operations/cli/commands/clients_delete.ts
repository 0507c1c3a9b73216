import { ClientAdmin } from "../../admin/clients.ts";
import { GrantAdmin } from "../../admin/grants.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["ID"],
  async run({ operands: [id], output, actor, core }): Promise<void> {
    const services = await core();
    const grants = await new ClientAdmin(services, new GrantAdmin(services)).delete(id, actor);
    output.result({ id, deleted: true, grants }, [`Deleted ${id}. Grants ended: ${grants}.`]);
  },
});
