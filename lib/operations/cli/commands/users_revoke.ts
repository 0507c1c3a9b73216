import { GrantAdmin } from "../../admin/grants.ts";
import { fullRevoker } from "../../admin/revocation.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";

export const command = defineCommand({
  operands: ["PERSON"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    const services = await core();
    const accounts = await services.connectedAccounts();
    const grants = new GrantAdmin(services);
    const reports = await fullRevoker(services, { grants, accounts })(name, actor);
    const rows = reports.map((
      { id, email, grants, keys, connections, approvals },
    ) => [id, email, grants, keys, connections, approvals]);
    const head = ["ID", "EMAIL", "GRANTS", "KEYS", "CONNECTIONS", "APPROVALS"];
    output.result(reports, columns([head, ...rows]));
    output.hint("Their browser sessions have ended too. Unless suspended, they can sign in again.");
    output.hint("Any unused invitations and approvals that they gave are withdrawn.");
  },
});
