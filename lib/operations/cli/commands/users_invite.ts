import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand } from "../command.ts";
import { printLink } from "../person_view.ts";
import { parseList } from "../values.ts";

export const command = defineCommand({
  operands: ["EMAIL"],
  flags: { groups: { value: "A,B", help: "The groups that access rules see" } },
  async run({ operands: [email], flags, output, actor, core }): Promise<void> {
    const admin = new PasswordAdmin(await core());
    printLink(output, await admin.invite(email, parseList(flags.groups) ?? [], actor));
  },
});
