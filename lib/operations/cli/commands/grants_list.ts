import { GrantAdmin, type GrantReport } from "../../admin/grants.ts";
import { PeopleAdmin } from "../../admin/people.ts";
import { personId } from "../../../identity/identity.ts";
import { defineCommand } from "../command.ts";
import { grantLines, viewOfGrant } from "../grant_view.ts";

export const command = defineCommand({
  flags: {
    user: { value: "PERSON", help: "Only those of this email or id" },
    client: { value: "ID", help: "Only those given to this client" },
  },
  async run({ flags: { user, client }, output, core }): Promise<void> {
    const services = await core();
    const admin = new GrantAdmin(services);
    const userIds = user === undefined
      ? [undefined]
      : (await new PeopleAdmin(services).find(user)).map(personId);
    const grants: GrantReport[] = [];
    for (const userId of userIds) {
      for await (const grant of admin.list({ userId, client })) grants.push(grant);
    }
    grants.sort((a, b) => a.createdAt - b.createdAt);
    output.result(grants.map(viewOfGrant), grantLines(grants));
  },
});
