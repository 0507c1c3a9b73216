import { checkSecretName } from "../../../identity/secrets/stored_secrets.ts";
import { defineCommand } from "../command.ts";
import { readSecret } from "../secret_input.ts";

export const command = defineCommand({
  operands: ["NAME"],
  async run({ operands: [name], output, stdin, actor, core }): Promise<void> {
    checkSecretName(name);
    const { storedSecrets } = await core();
    const value = await readSecret(name, { stdin, output });
    await storedSecrets.set(name, value, actor);
    if (/[^\t\x20-\x7e]/.test(value)) {
      output.note("This is not one line of ASCII text, so it cannot be sent in a header.");
    }
    const reference = `\${kv:${name}}`;
    output.result({ name, reference }, [`Stored ${name}. Refer to it as ${reference}.`]);
  },
});
