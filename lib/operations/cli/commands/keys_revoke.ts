import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["ID"],
  async run({ operands: [id], output, actor, core }): Promise<void> {
    await (await core()).apiKeys.revoke(id, actor);
    output.result({ id, revoked: true }, [`Revoked ${id}.`]);
  },
});
