import { AdminError } from "../../../base/admin_error.ts";
import { defineCommand } from "../command.ts";
import { appliedLines, BASE_FLAG, readRevisionNumber } from "../config_view.ts";

export const command = defineCommand({
  operands: ["[REVISION]"],
  flags: { base: BASE_FLAG },
  async run({ operands: [wanted], flags, output, actor, core }): Promise<void> {
    const [to, expected] = [wanted, flags.base].map((text) =>
      text === undefined ? undefined : readRevisionNumber(text)
    );
    const revisions = await (await core()).revisions();
    const { number } = await revisions.current();
    if (number === 0) throw new AdminError("not_found", "There has been no live change to undo");
    const author = { actor, as: "operator" } as const;
    const applied = await revisions.rollback(to ?? number - 1, expected ?? number, author);
    output.result(applied, appliedLines(applied.revision, applied.changes));
  },
});
