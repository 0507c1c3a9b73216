import { GrantAdmin } from "../../admin/grants.ts";
import { Suspensions } from "../../admin/suspension.ts";
import { defineCommand } from "../command.ts";
import { printPeople } from "../person_view.ts";

export const command = defineCommand({
  operands: ["PERSON"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    const services = await core();
    const suspensions = new Suspensions(services, { grants: new GrantAdmin(services) });
    printPeople(output, await suspensions.suspend(name, actor));
    output.hint("Their grants, keys, browser sessions and open approvals have ended for good.");
    output.hint("Any unused invitations and approvals that they gave are withdrawn.");
  },
});
