import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand, UsageError } from "../command.ts";

export const command = defineCommand({
  operands: ["[open|close]"],
  async run({ operands: [wanted], output, actor, core }): Promise<void> {
    if (wanted !== undefined && wanted !== "open" && wanted !== "close") {
      throw new UsageError("Give open or close, or nothing to see which it is");
    }
    const admin = new PasswordAdmin(await core());
    if (wanted !== undefined) await admin.setSignUp(wanted === "open", actor);
    const open = await admin.isSignUpOpen();
    output.result({ open }, [open ? "Sign-up is open." : "Sign-up is closed."]);
  },
});
