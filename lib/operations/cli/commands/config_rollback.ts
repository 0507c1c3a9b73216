import { AdminError } from "../../../base/admin_error.ts";
import { previewOf } from "../../preview/of_candidate.ts";
import { defineCommand } from "../command.ts";
import { BASE_FLAG, readRevisionNumber } from "../config_input.ts";
import { appliedLine, changeLines } from "../config_view.ts";
import { previewLines } from "../preview_view.ts";

export const command = defineCommand({
  operands: ["[REVISION]"],
  flags: {
    "dry-run": { help: "Show the changes and their effect, and store nothing" },
    base: BASE_FLAG,
  },
  async run({ operands: [wanted], flags, output, actor, core }): Promise<void> {
    const [to, expected] = [wanted, flags.base].map(readRevisionNumber);
    const services = await core();
    const revisions = await services.revisions();
    const { number } = await revisions.current();
    if (number === 0) throw new AdminError("not_found", "There has been no live change to undo");
    const author = { actor, as: "operator" } as const;
    const [target, base] = [to ?? number - 1, expected ?? number];
    const candidate = await revisions.check(await revisions.rollbackText(target), author, base);
    const { changes } = candidate;
    const preview = await previewOf(candidate, services);
    const shown = [...changeLines(changes), ...previewLines(preview)];
    if (flags["dry-run"]) {
      const result = { revision: base, changes, preview, dryRun: true };
      return output.result(result, [...shown, "Nothing was stored."]);
    }
    const applied = await revisions.rollback(target, base, author);
    output.result({ ...applied, preview }, [...shown, appliedLine(applied)]);
  },
});
