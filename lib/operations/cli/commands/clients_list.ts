import { ClientAdmin } from "../../admin/clients.ts";
import { defineCommand } from "../command.ts";
import { viewOfClient } from "../grant_view.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const clients = await Array.fromAsync(new ClientAdmin(await core()).list());
    const rows = clients.map((one) => [one.id, one.source, isoTime(one.createdAt), one.name]);
    output.result(clients.map(viewOfClient), columns([["ID", "SOURCE", "SINCE", "NAME"], ...rows]));
  },
});
