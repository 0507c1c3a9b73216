import { ClientAdmin } from "../../admin/clients.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["ID"],
  async run({ operands: [id], output, actor, core }): Promise<void> {
    const grants = await new ClientAdmin(await core()).delete(id, actor);
    output.result({ id, deleted: true, grants }, [`Deleted ${id}. Grants ended: ${grants}.`]);
  },
});
