import { PasswordAdmin } from "../../admin/password_accounts.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const views = await Array.fromAsync(
      new PasswordAdmin(await core()).invitations(),
      ({ email, groups, expiresAt }) => ({ email, groups, expiresAt: isoTime(expiresAt) }),
    );
    const rows = views.map((one) => [one.email, one.groups.join(",") || undefined, one.expiresAt]);
    output.result(views, columns([["EMAIL", "GROUPS", "EXPIRES"], ...rows]));
  },
});
