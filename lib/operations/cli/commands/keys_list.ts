import { defineCommand } from "../command.ts";
import { viewOfKey } from "../key_view.ts";
import { columns } from "../output.ts";

export const command = defineCommand({
  flags: { email: { value: "EMAIL", help: "Only the keys that act as this person" } },
  async run({ flags: { email }, output, clock, core }): Promise<void> {
    const keys = (await Array.fromAsync((await core()).apiKeys.list()))
      .filter(({ identity }) => email === undefined || identity.email === email.toLowerCase())
      .sort((a, b) => a.createdAt - b.createdAt)
      .map(viewOfKey);
    const rows = keys.map(({ expiresAt, ...key }) => [
      key.id,
      key.email ?? key.client ?? key.owner,
      key.scopes.join(","),
      key.groups.join(",") || undefined,
      key.tier,
      expiresAt && Date.parse(expiresAt) <= clock.now() ? "expired" : expiresAt,
      key.lastUsedAt,
      key.name,
    ]);
    const head = ["ID", "ACTS AS", "SCOPES", "GROUPS", "TIER", "EXPIRES", "LAST USED", "NAME"];
    output.result(keys, columns([head, ...rows]));
  },
});
