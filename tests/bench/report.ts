import { median } from "./load.ts";

export interface Target {
  readonly atLeast?: number;
  readonly atMost?: number;
  readonly below?: number;
}

export interface Row {
  readonly group: string;
  readonly measure: string;
  readonly unit: string;
  /** The median of `samples`, which has one value a round. */
  readonly figure: number;
  readonly samples: number[];
  readonly target?: Target;
  readonly met?: boolean;
}

export function rowOf(
  { group, measure, unit, samples, target }: Omit<Row, "figure" | "met">,
): Row {
  const figure = median(samples);
  const { atLeast = -Infinity, atMost = Infinity, below = Infinity } = target ?? {};
  const met = target && figure >= atLeast && figure <= atMost && figure < below;
  return { group, measure, unit, figure, samples, target, met };
}

/** Round by round, so that a slow moment of the machine falls on both sides. */
export function ratios(values: number[], baseline: number[]): number[] {
  return values.map((value, round) => value / baseline[round]);
}

/** As {@linkcode ratios}. */
export function differences(values: number[], baseline: number[]): number[] {
  return values.map((value, round) => value - baseline[round]);
}

function figureText(value: number): string {
  if (Number.isNaN(value)) return "not reached";
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : {};
  return value.toLocaleString("en", { maximumFractionDigits: 0, ...digits });
}

function targetText({ atLeast, atMost, below }: Target): string {
  if (atLeast !== undefined) return `≥ ${atLeast}`;
  return atMost !== undefined ? `≤ ${atMost}` : `< ${below}`;
}

/** A Markdown table, aligned for a terminal. */
export function table(rows: Row[]): string {
  const lines = [
    ["Group", "Measure", "Figure", "Spread", "Target", "Verdict"],
    ...rows.map(({ group, measure, unit, figure, samples, target, met }) => [
      group,
      measure,
      Number.isNaN(figure) ? figureText(figure) : `${figureText(figure)} ${unit}`,
      samples.length > 1
        ? `${figureText(Math.min(...samples))} to ${figureText(Math.max(...samples))}`
        : "",
      target ? `${targetText(target)} ${unit}` : "",
      target ? (met ? "met" : "NOT MET") : "",
    ]),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  lines.splice(1, 0, widths.map((width) => "-".repeat(width)));
  return lines
    .map((line) => `| ${line.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`)
    .join("\n");
}
