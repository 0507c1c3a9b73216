import { ClientAdmin } from "../../admin/clients.ts";
import { GrantAdmin } from "../../admin/grants.ts";
import { defineCommand } from "../command.ts";
import { grantLines, viewOfClient, viewOfGrant } from "../grant_view.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  operands: ["ID"],
  async run({ operands: [id], output, core }): Promise<void> {
    const services = await core();
    const grantAdmin = new GrantAdmin(services);
    const client = await new ClientAdmin(services, grantAdmin).show(id);
    const grants = await Array.fromAsync(grantAdmin.list({ client: id }));
    const facts = columns([
      ["Id", client.id],
      ["Name", client.name],
      ["Source", client.source],
      ["Type", client.isPublic ? "public" : "confidential"],
      ["Since", isoTime(client.createdAt)],
      ...client.redirectUris.map((uri) => ["Redirect URI", uri]),
    ]);
    output.result(
      { ...viewOfClient(client), grants: grants.map(viewOfGrant) },
      [...facts, "", ...grants.length > 0 ? grantLines(grants) : ["It has no grants."]],
    );
  },
});
