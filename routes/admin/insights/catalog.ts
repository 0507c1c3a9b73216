import { html } from "hono/html";
import type { BackendReport } from "../../../lib/operations/admin/backend_inspector.ts";
import { ApprovedDigestCache } from "../../../lib/governance/pins/approved_digests.ts";
import { type Content, count, type Field, filterForm, pager } from "../../pages/components.ts";
import { section } from "../../pages/frame.ts";
import { notice } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { RISK_OPTIONS } from "../../pages/tool_labels.ts";
import { adminPage } from "../frame.ts";
import { offsetOf, plural } from "./format.ts";
import { pinSection } from "./pins.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";
import { rowsOf, type ToolRow, toolTable } from "./tool_table.ts";

const TOOLS_PER_PAGE = 50;
const NOT_LISTED = {
  down: "could not be listed",
  slow: "gave no answer yet",
  unconnected: "can be listed only once you connect an account",
};

export async function catalogPage(
  viewer: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  const { url, principal } = viewer;
  const { inspector, settings, store, clock, disabledTools } = services;
  const names = Object.keys(settings.config.mcpServers);
  const only = url.searchParams.get("backend") || undefined;
  const [reports, changes] = await Promise.all([
    inspector.inspect(viewer, only),
    pinSection(viewer, names.filter((name) => name === (only ?? name)), services),
    disabledTools.read(),
  ]);
  const all = reports.flatMap(rowsOf);
  const matching = all.filter(matcherFor(url.searchParams));
  const skip = offsetOf(url, "after");
  const shown = matching.slice(skip, skip + TOOLS_PER_PAGE);
  const end = skip + shown.length;
  const undeclared = all.filter(({ rule }) => rule === undefined).length;
  const range = `${count(skip + 1)} to ${count(end)} of ${count(matching.length)}`;
  const tools = html`
    <p class="muted">${plural(all.length, "tool")}, of which ${count(
      undeclared,
    )} undeclared and so not offered.</p>
    ${filterForm(url, fieldsFor(names))}
    ${await toolTable(shown, new ApprovedDigestCache(store, clock), {
      disabledTools,
      isEditor: viewer.isEditor,
    })}
    ${pager(url, end < matching.length ? String(end) : undefined)}
    ${shown.length > 0 && html`<small>${range}</small>`}
  `;
  return adminPage(viewer, {
    path: "/admin/catalog",
    title: "Catalog",
    lead: html`What the backends show to you, <bdi>${
      principal.identity.email ?? principal.id
    }</bdi>,
      before any access rule. They may show others something else.`,
    sheet: INSIGHTS_SHEET,
    body: html`${missingBackends(reports)}${changes}${section("Tools", tools)}`,
  });
}

function fieldsFor(backends: readonly string[]): Field[] {
  return [
    { name: "q", label: "Name or description", type: "search" },
    { name: "backend", label: "Backend", options: [["", "All"], ...backends] },
    {
      name: "risk",
      label: "Risk",
      options: [["", "Any"], ...RISK_OPTIONS, ["undeclared", "Undeclared"]],
    },
  ];
}

function matcherFor(query: URLSearchParams): (row: ToolRow) => boolean {
  const text = query.get("q")?.trim().toLowerCase();
  const risk = query.get("risk");
  return ({ backend, name, offeredAs = "", definition: { description = "" }, rule }) =>
    (!risk || risk === (rule?.risk ?? "undeclared")) &&
    (!text || `${backend.name}.${name} ${offeredAs} ${description}`.toLowerCase().includes(text));
}

function missingBackends(reports: readonly BackendReport[]): Content {
  return Object.entries(NOT_LISTED).map(([state, why]) => {
    const names = reports.filter(({ check }) => check.state === state)
      .map(({ backend }) => backend.name);
    return names.length > 0 && notice(
      "warn",
      html`Missing here: ${names.join(", ")} ${why}. See <a href="/admin/backends">Backends</a>.`,
    );
  });
}
