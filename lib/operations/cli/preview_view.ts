import { someOf } from "../preview/callers.ts";
import { EFFECTS, type Preview, refusalSummary } from "../preview/mod.ts";
import { callsText } from "../preview/replay.ts";
import { columns } from "./output.ts";

const MAX_NAMES = 30;
const MAX_ROWS = 50;

export function previewLines(preview: Preview | undefined): string[] {
  if (preview === undefined) return [];
  const { warnings, tools, calls, notJudged } = preview;
  if (!preview.isCompared) return ["", `There is no preview. ${notJudged.join(" ")}`];
  const list = (verb: string, names: readonly string[]): string[] =>
    names.length === 0 ? [] : [`  ${verb} ${someOf(names, MAX_NAMES)}`];
  const more = ({ length }: readonly unknown[]): string[] =>
    length > MAX_ROWS ? [`  and ${length - MAX_ROWS} more, which --json lists`] : [];
  const rows = calls.slice(0, MAX_ROWS).map(({ effect, count, tool, who, reason }) => [
    `  ${EFFECTS[effect]}`,
    callsText(count),
    tool,
    who,
    reason,
  ]);
  return [
    "",
    ...tools.length === 0 ? ["Nobody gains or loses a tool."] : [],
    ...tools.slice(0, MAX_ROWS).flatMap(({ who, gains, loses }) => [
      someOf(who, MAX_NAMES),
      ...list("gains", gains),
      ...list("loses", loses),
    ]),
    ...more(tools),
    refusalSummary(preview),
    ...columns(rows),
    ...more(calls),
    ...notJudged.length > 0 ? ["Not judged:", ...notJudged.map((reason) => `  ${reason}`)] : [],
    ...warnings.map((warning) => `Warning: ${warning}`),
    "",
  ];
}
