import { PeopleAdmin } from "../../admin/people.ts";
import { defineCommand } from "../command.ts";
import { printPeople } from "../person_view.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    printPeople(output, await Array.fromAsync(new PeopleAdmin(await core()).list()));
  },
});
