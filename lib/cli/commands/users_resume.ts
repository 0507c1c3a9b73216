import { PeopleAdmin } from "../../admin/people.ts";
import { defineCommand } from "../command.ts";
import { printPeople } from "../person_view.ts";

export const command = defineCommand({
  operands: ["PERSON"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    printPeople(output, await new PeopleAdmin(await core()).setSuspended(name, false, actor));
  },
});
