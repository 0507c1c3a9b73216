import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const revisions = await (await core()).revisions();
    const history = await revisions.history();
    const rows = history.map(({ number, at, author, summary, restores }) => [
      number,
      isoTime(at),
      author,
      restores === undefined ? summary : `back to ${restores}: ${summary}`,
    ]);
    output.result(
      history.map((info) => ({ ...info, at: isoTime(info.at) })),
      rows.length === 0
        ? ["There has been no live change. The file is in force."]
        : columns([["REVISION", "TIME", "AUTHOR", "CHANGES"], ...rows]),
    );
  },
});
