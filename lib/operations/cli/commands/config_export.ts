import { isSame, withoutSecrets } from "../../revisions/changes.ts";
import { defineCommand } from "../command.ts";
import { readRevisionNumber } from "../config_input.ts";

export const command = defineCommand({
  operands: ["[REVISION]"],
  async run({ operands: [wanted], output, core }): Promise<void> {
    const number = readRevisionNumber(wanted);
    const revisions = await (await core()).revisions();
    const { text, document } =
      await (number === undefined ? revisions.current() : revisions.read(number));
    // Output escapes a tab, as it does every control character. JSON has none inside a string.
    output.result(document, text.trimEnd().replaceAll("\t", "  ").split(/\r\n?|\n/));
    if (!isSame(document, withoutSecrets(document))) {
      output.hint("It writes out a header or a secret. Check that before you commit it.");
    }
  },
});
