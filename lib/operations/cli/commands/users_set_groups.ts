import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand } from "../command.ts";
import { printPeople } from "../person_view.ts";
import { parseList } from "../values.ts";

export const command = defineCommand({
  operands: ["EMAIL", "[A,B]"],
  async run({ operands: [email, groups], output, actor, core }): Promise<void> {
    const admin = new PasswordAdmin(await core());
    printPeople(output, [
      await admin.setGroups(email, parseList(groups || undefined) ?? [], actor),
    ]);
  },
});
