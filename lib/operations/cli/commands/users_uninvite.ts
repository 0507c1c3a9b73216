import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["EMAIL"],
  async run({ operands: [typed], output, actor, core }): Promise<void> {
    const email = await new PasswordAdmin(await core()).cancelInvitation(typed, actor);
    output.result({ email, cancelled: true }, [`The invitation to ${email} no longer works.`]);
  },
});
