import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand } from "../command.ts";
import { printLink } from "../person_view.ts";

export const command = defineCommand({
  operands: ["EMAIL"],
  async run({ operands: [email], output, actor, core }): Promise<void> {
    printLink(output, await new PasswordAdmin(await core()).reset(email, actor));
  },
});
