import { html } from "hono/html";
import type {
  BackendCheck,
  BackendReport,
} from "../../../lib/operations/admin/backend_inspector.ts";
import { readUsage } from "../../../lib/audit/usage/reader.ts";
import { USAGE_RANGES } from "../../../lib/audit/usage/records.ts";
import type { UsageShare } from "../../../lib/audit/usage/totals.ts";
import {
  badge,
  type Content,
  count,
  emptyState,
  statTiles,
  table,
} from "../../pages/components.ts";
import { section } from "../../pages/frame.ts";
import type { Html } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { adminPage } from "../frame.ts";
import { disableLink } from "./disabled.ts";
import { duration, NONE, pathWith } from "./format.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";

const ERAS = { modern: "Modern", legacy: "Legacy", openapi: "OpenAPI", sse: "HTTP+SSE" };

export async function backendsPage(
  viewer: SignedInPerson,
  { inspector, store, clock, disabledTools }: InsightServices,
): Promise<Response> {
  const [reports, { total }] = await Promise.all([
    inspector.inspect(viewer),
    readUsage(store, USAGE_RANGES.day, clock.now()),
    disabledTools.read(),
  ]);
  const shares = new Map(total.backends.map((share) => [share.name, share]));
  const number = (...states: BackendCheck["state"][]): number =>
    reports.filter(({ check }) => states.includes(check.state)).length;
  const tiles = statTiles([
    { label: "Up", value: number("up") },
    { label: "Down", value: number("down") },
    { label: "Not known", value: number("slow", "unconnected") },
  ]);
  const list = table(reports, {
    caption: "Backends",
    empty: emptyState("No backend is configured", "Add one under mcpServers."),
    columns: [
      { heading: "Backend", cell: nameOf },
      { heading: "Health", cell: ({ check }) => health(check) },
      {
        heading: "Protocol",
        kind: "tight",
        cell: ({ backend: { era } }) => era ? ERAS[era] : NONE,
      },
      { heading: "Tools", kind: "number", cell: toolsOf },
      {
        heading: "Calls, 24 h",
        kind: "number",
        cell: (one) => calls(shares.get(one.backend.name)),
      },
      {
        heading: "Mean time",
        kind: "number",
        cell({ backend }): string {
          const share = shares.get(backend.name);
          return duration(share && share.totalMs / share.calls);
        },
      },
      {
        heading: "Disable",
        kind: "action",
        cell: ({ backend }) => disableLink(`${backend.name}.*`, disabledTools.ofBackend(backend)),
      },
    ],
  });
  return adminPage(viewer, {
    path: "/admin/backends",
    title: "Backends",
    lead: html`This instance asked each for its tools, in your name, within the last 30 seconds.
      <a href="/admin/config/edit/add-backend">Add a backend</a>`,
    sheet: INSIGHTS_SHEET,
    body: html`${tiles}${section("Health and traffic", list)}`,
  });
}

/** Only the host, since a path or a query may hold a secret. */
function nameOf({ backend: { name, config } }: BackendReport): Html {
  return html`
    <a href="${pathWith("/admin/catalog", { backend: name })}"><strong>${name}</strong></a>
    <small>${config.url ? URL.parse(config.url)?.host : config.type}</small>
  `;
}

function health(check: BackendCheck): Html {
  switch (check.state) {
    case "up":
      return html`${badge("Up", "good")}<small>Listed in ${duration(check.tookMs)}</small>`;
    case "down":
      return html`${badge("Down", "bad")}<small>${check.problem}</small>`;
    case "slow":
      return html`${badge("Slow", "warn")}<small>No answer yet. Reload to look again</small>`;
    case "unconnected":
      return html`${
        badge("Not asked")
      }<small>It needs <a href="/account">your own account</a></small>`;
  }
}

function toolsOf({ backend, check }: BackendReport): Content {
  if (check.state !== "up") return NONE;
  const { entries, undeclared } = check.listing;
  const path = pathWith("/admin/catalog", { backend: backend.name, risk: "undeclared" });
  return [
    count(entries.size),
    undeclared.length > 0 &&
    html`<small><a href="${path}">${count(undeclared.length)} undeclared</a></small>`,
  ];
}

function calls(share: UsageShare | undefined): Content {
  if (share === undefined) return "0";
  return [
    count(share.calls),
    share.errors > 0 && html`<small>${count(share.errors)} failed</small>`,
  ];
}
