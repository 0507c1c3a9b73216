import { html } from "hono/html";
import { DAY } from "../../../lib/base/clock.ts";
import { quantile } from "../../../lib/audit/usage/histogram.ts";
import type { Period } from "../../../lib/audit/usage/reader.ts";
import type { UsageTotals } from "../../../lib/audit/usage/totals.ts";
import { type Column, count, table } from "../../pages/components.ts";
import type { Html } from "../../pages/layout.ts";
import { chart, type Series, type Slot } from "./chart.ts";
import { duration } from "./format.ts";

/** How the time axis of a usage range is labelled. */
export interface Axis {
  readonly periodMs: number;
  /** The number of periods from one tick to the next. */
  readonly tickEvery: number;
  readonly unit: string;
}

function compact(value: number): string {
  return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
}

function slotOf({ start }: Period, { periodMs, tickEvery }: Axis): Slot {
  const date = new Date(start);
  const day = date.toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
  const time = date.toISOString().slice(11, 16);
  const [name, tick] = periodMs === DAY ? [day, day] : [`${day}, ${time}`, time];
  return { name, tick: start / periodMs % tickEvery === 0 ? tick : undefined };
}

export function usageCharts(periods: readonly Period[], axis: Axis): Html {
  const slots = periods.map((period) => slotOf(period, axis));
  const series = (
    name: string,
    hue: Series["hue"],
    figure: (totals: UsageTotals) => number | undefined,
  ): Series => ({ name, hue, values: periods.map(({ totals }) => figure(totals)) });
  const counts = (title: string, nothing: string, ...series: Series[]): Html =>
    chart({ title, nothing, series, slots, shape: "bars", format: compact });
  const charts = [
    counts("Calls", "No calls", series("Calls", "first", ({ calls }) => calls)),
    counts(
      "Errors",
      "No errors or refusals",
      series("Failed", "error", ({ errors }) => errors),
      series("Refused", "quiet", ({ refused }) => refused),
    ),
    chart({
      title: "Latency",
      nothing: "No calls to time",
      series: [
        series("Median", "first", ({ latency }) => quantile(latency, 0.5)),
        series("95th percentile", "second", ({ latency }) => quantile(latency, 0.95)),
      ],
      slots,
      shape: "lines",
      format: duration,
    }),
    counts("Credits", "No credits spent", series("Credits", "first", ({ credits }) => credits)),
  ];
  return html`<div class="columns">${charts}</div>`;
}

/** The charts' figures, the latest first. */
export function usageTable(periods: readonly Period[], axis: Axis): Html {
  const number = (heading: string, cell: (totals: UsageTotals) => string): Column<Period> => ({
    heading,
    kind: "number",
    cell: ({ totals }) => cell(totals),
  });
  const figures = table(periods.toReversed(), {
    caption: "The charts' figures",
    empty: html``,
    columns: [
      { heading: "From (UTC)", kind: "tight", cell: (period) => slotOf(period, axis).name },
      number("Calls", ({ calls }) => count(calls)),
      number("Failed", ({ errors }) => count(errors)),
      number("Refused", ({ refused }) => count(refused)),
      number("Median", ({ latency }) => duration(quantile(latency, 0.5))),
      number("95th percentile", ({ latency }) => duration(quantile(latency, 0.95))),
      number("Credits", ({ credits }) => count(credits)),
    ],
  });
  return html`
    <section>
      <details>
        <summary>The charts as a table, ${axis.unit} by ${axis.unit}</summary>
        ${figures}
      </details>
    </section>
  `;
}
