import { defineCommand } from "../command.ts";
import {
  appliedLines,
  BASE_FLAG,
  changeLines,
  onlyLive,
  readConfigFile,
  readRevisionNumber,
} from "../config_view.ts";
import { EXIT } from "../failure.ts";

export const command = defineCommand({
  operands: ["FILE"],
  flags: {
    "dry-run": { help: "Check the file and show the changes, and store nothing" },
    "live-only": { help: "Pass over the settings that need a restart" },
    base: BASE_FLAG,
  },
  async run({ operands: [path], flags, output, terminal, actor, core }): Promise<number | void> {
    const expected = flags.base === undefined ? undefined : readRevisionNumber(flags.base);
    const given = await readConfigFile(path);
    const revisions = await (await core()).revisions();
    const author = { actor, as: "operator" } as const;
    const text = flags["live-only"] ? onlyLive(given, await revisions.current()) : given;
    const { base, changes } = await revisions.check(text, author, expected);
    if (flags["dry-run"]) {
      const summary = changes.length === 0
        ? `Nothing differs from revision ${base.number}.`
        : `This can be applied to revision ${base.number}. Nothing was stored.`;
      const result = { revision: base.number, changes, dryRun: true };
      return output.result(result, [...changeLines(changes), summary]);
    }
    if (terminal && changes.length > 0) {
      for (const line of changeLines(changes)) output.note(line);
      if (!/^y(es)?$/i.test((await terminal.ask("Apply these changes? (y/N)")).trim())) {
        output.note("Nothing was applied.");
        return EXIT.failed;
      }
    }
    const applied = await revisions.apply(text, base.number, author);
    const lines = appliedLines(applied.revision, applied.changes);
    output.result(applied, terminal ? lines.slice(-1) : lines);
  },
});
