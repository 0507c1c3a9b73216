import { secretReferences } from "../../../base/config/mod.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const { storedSecrets, settings } = await core();
    const references = secretReferences(settings.config).filter(({ store }) => store === "kv");
    const secrets = await Array.fromAsync(storedSecrets.list(), ({ name, updatedAt }) => ({
      name,
      updatedAt: isoTime(updatedAt),
      usedBy: references.filter((one) => one.name === name).map(({ setting }) => setting),
    }));
    for (const { name, setting } of references) {
      if (secrets.some((secret) => secret.name === name)) continue;
      output.note(`${setting} refers to ${name}, which is not stored.`);
    }
    const rows = secrets
      .map((one) => [one.name, one.updatedAt, one.usedBy.join(", ") || undefined]);
    output.result(secrets, columns([["NAME", "UPDATED", "USED BY"], ...rows]));
  },
});
