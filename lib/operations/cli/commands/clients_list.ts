import { ClientAdmin } from "../../admin/clients.ts";
import { GrantAdmin } from "../../admin/grants.ts";
import { defineCommand } from "../command.ts";
import { viewOfClient } from "../grant_view.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const services = await core();
    const clients = await Array.fromAsync(
      new ClientAdmin(services, new GrantAdmin(services)).list(),
    );
    const rows = clients.map((
      { id, source, createdAt, name },
    ) => [id, source, isoTime(createdAt), name]);
    output.result(clients.map(viewOfClient), columns([["ID", "SOURCE", "SINCE", "NAME"], ...rows]));
  },
});
