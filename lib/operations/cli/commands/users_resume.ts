import { GrantAdmin } from "../../admin/grants.ts";
import { Suspensions } from "../../admin/suspension.ts";
import { defineCommand } from "../command.ts";
import { printPeople } from "../person_view.ts";

export const command = defineCommand({
  operands: ["PERSON"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    const services = await core();
    const suspensions = new Suspensions(services, { grants: new GrantAdmin(services) });
    printPeople(output, await suspensions.resume(name, actor));
    output.hint("They can sign in again. What a suspension has ended does not come back.");
  },
});
