import { previewOf } from "../../preview/of_candidate.ts";
import { defineCommand } from "../command.ts";
import { BASE_FLAG, onlyLive, readConfigFile, readRevisionNumber } from "../config_input.ts";
import { appliedLine, changeLines, restartLines } from "../config_view.ts";
import { EXIT } from "../failure.ts";
import { previewLines } from "../preview_view.ts";

export const command = defineCommand({
  operands: ["FILE"],
  flags: {
    "dry-run": { help: "Check the file and show the changes and their effect, and store nothing" },
    "live-only": { help: "Pass over the settings that need a restart" },
    base: BASE_FLAG,
  },
  async run({ operands: [path], flags, output, terminal, actor, core }): Promise<number | void> {
    const expected = readRevisionNumber(flags.base);
    const given = await readConfigFile(path);
    const services = await core();
    const revisions = await services.revisions();
    const author = { actor, as: "operator" } as const;
    const text = flags["live-only"] ? onlyLive(given, await revisions.current()) : given;
    const candidate = await revisions.check(text, author, expected);
    const { base, changes } = candidate;
    const preview = await previewOf(candidate, services);
    const restarts = await restartLines(candidate, services.store);
    const shown = [...changeLines(changes), ...previewLines(preview), ...restarts];
    if (flags["dry-run"]) {
      const summary = changes.length === 0
        ? `Nothing differs from revision ${base.number}.`
        : `This can be applied to revision ${base.number}. Nothing was stored.`;
      const result = { revision: base.number, changes, preview, dryRun: true };
      return output.result(result, [...shown, summary]);
    }
    if (terminal && changes.length > 0) {
      for (const line of shown) output.note(line);
      if (!/^y(es)?$/i.test((await terminal.ask("Apply these changes? (y/N)")).trim())) {
        output.note("Nothing was applied.");
        return EXIT.failed;
      }
    }
    const applied = await revisions.apply(text, base.number, author);
    output.result({ ...applied, preview }, [...terminal ? [] : shown, appliedLine(applied)]);
  },
});
