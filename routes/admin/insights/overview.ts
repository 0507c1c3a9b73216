import { html } from "hono/html";
import { SECOND } from "../../../lib/base/clock.ts";
import { quantile } from "../../../lib/audit/usage/histogram.ts";
import { readUsage } from "../../../lib/audit/usage/reader.ts";
import { USAGE_RANGES } from "../../../lib/audit/usage/records.ts";
import { FLUSH_MS } from "../../../lib/audit/usage/roll_ups.ts";
import type { UsageShare, UsageTotals } from "../../../lib/audit/usage/totals.ts";
import { count, emptyState, statTiles, table } from "../../pages/components.ts";
import { navLink, section } from "../../pages/frame.ts";
import type { Html } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { adminPage } from "../frame.ts";
import { duration, pathWith, untrustedText } from "./format.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";
import { usageCharts, usageTable } from "./usage_charts.ts";

const TOP_TOOLS = 10;
const VIEWS = [
  { ...USAGE_RANGES.hour, key: "hour", name: "Last hour", unit: "minute", tickEvery: 15 },
  { ...USAGE_RANGES.day, key: "day", name: "24 hours", unit: "hour", tickEvery: 6 },
  { ...USAGE_RANGES.month, key: "month", name: "30 days", unit: "day", tickEvery: 7 },
] as const;

export async function overviewPage(
  viewer: SignedInPerson,
  { store, clock }: InsightServices,
): Promise<Response> {
  const view = VIEWS.find(({ key }) => key === viewer.url.searchParams.get("span")) ?? VIEWS[1];
  const { periods, total } = await readUsage(store, view, clock.now());
  const links = VIEWS.map(({ key, name }) => navLink(`/admin?span=${key}`, name, key === view.key));
  return adminPage(viewer, {
    path: "/admin",
    title: "Overview",
    lead: `All instances, by the ${view.unit}, in UTC. The last ${view.unit} is still running, ` +
      `and a call shows within about ${FLUSH_MS / SECOND} seconds.`,
    sheet: INSIGHTS_SHEET,
    body: html`
      <nav class="spans" aria-label="Period">${links}</nav>
      ${totals(total)}
      ${usageCharts(periods, view)}
      ${section("Top tools", topTools(total))}
      ${usageTable(periods, view)}
    `,
  });
}

function totals({ calls, errors, refused, credits, latency }: UsageTotals): Html {
  const rate = (errors / calls).toLocaleString("en-US", {
    style: "percent",
    maximumSignificantDigits: 2,
  });
  return statTiles([
    { label: "Calls", value: count(calls), note: "From all clients" },
    { label: "Failed", value: count(errors), note: calls > 0 && `${rate} of calls` },
    { label: "Refused", value: count(refused), note: "By a rule or a limit" },
    {
      label: "Median latency",
      value: duration(quantile(latency, 0.5)),
      note: calls > 0 && `95%: ${duration(quantile(latency, 0.95))}`,
    },
    { label: "Credits", value: count(credits), note: "Spent in total" },
  ]);
}

function topTools({ tools, isPartial }: UsageTotals): Html {
  const named = ({ name, calls }: UsageShare): Html => {
    const width = `${(calls / tools[0].calls * 100).toFixed(1)}%`;
    return html`
      <a href="${pathWith("/admin/audit", { tool: name })}"><code>${untrustedText(name)}</code></a>
      <svg class="meter" aria-hidden="true">
        <rect width="${width}" height="4" rx="2" />
      </svg>
    `;
  };
  const list = table(tools.slice(0, TOP_TOOLS), {
    caption: "Top tools",
    empty: emptyState("No tool was called in this time", html`<a href="/">Connect a client</a>`),
    columns: [
      { heading: "Tool", cell: named },
      { heading: "Calls", kind: "number", cell: ({ calls }) => count(calls) },
      { heading: "Failed", kind: "number", cell: ({ errors }) => count(errors) },
      { heading: "Mean time", kind: "number", cell: (one) => duration(one.totalMs / one.calls) },
      { heading: "Credits", kind: "number", cell: ({ credits }) => count(credits) },
    ],
  });
  const caveat = "More tools were in use than are kept apart, so these figures may be too low.";
  return html`${list}${isPartial && html`<small>${caveat}</small>`}`;
}
