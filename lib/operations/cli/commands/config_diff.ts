import { livePart } from "../../../base/config/live_keys.ts";
import { shownChanges } from "../../revisions/changes.ts";
import { documentOf } from "../../revisions/document_text.ts";
import { restartKeysChanged } from "../../revisions/revisions.ts";
import { defineCommand } from "../command.ts";
import { changeLines, readConfigFile } from "../config_view.ts";

export const command = defineCommand({
  operands: ["FILE"],
  async run({ operands: [path], output, core }): Promise<void> {
    const document = documentOf(await readConfigFile(path));
    const current = await (await (await core()).revisions()).current();
    const changes = shownChanges(livePart(current.document), livePart(document));
    const needRestart = restartKeysChanged(current.document, document);
    const lines = [
      ...changeLines(changes),
      ...needRestart.map((key) => `${key} (changed, and needs a restart)`),
    ];
    output.result(
      { revision: current.number, changes, needRestart },
      lines.length > 0 ? lines : [`Nothing differs from revision ${current.number}.`],
    );
  },
});
