import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand, UsageError } from "../command.ts";
import { printPeople } from "../person_view.ts";

export const command = defineCommand({
  operands: ["EMAIL"],
  flags: { id: { value: "ID", help: "The account id that the email's owner reads on /account" } },
  async run({ operands: [email], flags: { id }, output, actor, core }): Promise<void> {
    if (id === undefined) {
      throw new UsageError(
        "Anybody can sign up with any email. Write to this one, ask for the account id that " +
          "its owner reads on /account, and give that as --id",
      );
    }
    printPeople(output, [await new PasswordAdmin(await core()).confirm(email, id, actor)]);
  },
});
