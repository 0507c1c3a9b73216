import { livePart } from "../../../base/config/live_keys.ts";
import { ConfigError } from "../../../base/config/mod.ts";
import { notCompared, previewOf } from "../../preview/of_candidate.ts";
import { shownChanges } from "../../revisions/changes.ts";
import { documentOf } from "../../revisions/document_text.ts";
import { restartKeysChanged } from "../../revisions/revisions.ts";
import { defineCommand } from "../command.ts";
import { onlyLive, readConfigFile } from "../config_input.ts";
import { changeLines } from "../config_view.ts";
import { previewLines } from "../preview_view.ts";

export const command = defineCommand({
  operands: ["FILE"],
  async run({ operands: [path], output, core }): Promise<void> {
    const text = await readConfigFile(path);
    const document = documentOf(text);
    const services = await core();
    const revisions = await services.revisions();
    const current = await revisions.current();
    const changes = shownChanges(livePart(current.document), livePart(document));
    const needRestart = restartKeysChanged(current.document, document);
    const preview = await revisions.check(onlyLive(text, current), { as: "operator" }).then(
      (candidate) => previewOf(candidate, services),
      (error) => {
        if (!(error instanceof ConfigError)) throw error;
        return notCompared('The file has mistakes, which "config apply --dry-run" lists.');
      },
    );
    const lines = [
      ...changeLines(changes),
      ...needRestart.map((key) => `${key} (changed, and needs a restart)`),
      ...previewLines(preview),
    ];
    output.result(
      { revision: current.number, changes, needRestart, preview },
      lines.length > 0 ? lines : [`Nothing differs from revision ${current.number}.`],
    );
  },
});
