import { ClientAdmin } from "../../admin/clients.ts";
import { GrantAdmin } from "../../admin/grants.ts";
import { defineCommand, UsageError } from "../command.ts";

export const command = defineCommand({
  operands: ["[ID]"],
  flags: { client: { value: "ID", help: "In place of a grant's id: all grants of this client" } },
  async run({ operands: [id], flags: { client }, output, actor, core }): Promise<void> {
    if ((id === undefined) === (client === undefined)) {
      throw new UsageError("Give either a grant's id or --client");
    }
    const services = await core();
    const admin = new GrantAdmin(services);
    if (client === undefined) {
      await admin.revoke(id, actor);
      return output.result({ id, revoked: true }, [`Revoked ${id}.`]);
    }
    await new ClientAdmin(services, admin).show(client);
    const grants = await admin.revokeAll({ client }, actor);
    output.result({ client, grants }, [`Grants ended: ${grants}.`]);
  },
});
