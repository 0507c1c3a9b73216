import { secretReferences } from "../../../base/config/mod.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["NAME"],
  async run({ operands: [name], output, actor, core }): Promise<void> {
    const { storedSecrets, settings } = await core();
    await storedSecrets.delete(name, actor);
    for (const reference of secretReferences(settings.config)) {
      if (reference.store !== "kv" || reference.name !== name) continue;
      output.note(`${reference.setting} still refers to it.`);
    }
    output.result({ name, deleted: true }, [`Deleted ${name}.`]);
  },
});
