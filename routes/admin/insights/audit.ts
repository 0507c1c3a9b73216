import { html } from "hono/html";
import type { AuditEvent, NamedEvent } from "../../../lib/audit/event.ts";
import { exportEvents, MAX_EXPORTED_EVENTS } from "../../../lib/audit/export.ts";
import { readEvents } from "../../../lib/audit/reader.ts";
import { AdminError } from "../../../lib/base/admin_error.ts";
import {
  actionButton,
  type Content,
  count,
  emptyState,
  facts,
  filterForm,
  pager,
  table,
} from "../../pages/components.ts";
import { PageError } from "../../pages/error.ts";
import { section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { riskTag } from "../../pages/tool_labels.ts";
import { adminPage } from "../frame.ts";
import { AUDIT_FIELDS, readFilter } from "./audit_filter.ts";
import { duration, outcomeTag, pathWith, untrustedLines, untrustedText } from "./format.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";

const EVENTS_PER_PAGE = 50;

export async function auditPage(
  viewer: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  let events: Html;
  let status = 200;
  try {
    events = section("Events", await eventList(viewer, services));
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    [events, status] = [notice("bad", `${error.message}.`), 400];
  }
  const { retentionDays } = services.settings.config.audit;
  return adminPage(viewer, {
    path: "/admin/audit",
    title: "Audit log",
    lead: `The last ${retentionDays} days, newest first. In a filter, * stands for any text.`,
    sheet: INSIGHTS_SHEET,
    status,
    body: html`<section class="filters">${filterForm(viewer.url, AUDIT_FIELDS)}</section>${events}`,
  });
}

/** A POST, so that no link can set off an export. */
export async function exportAuditEvents(
  { form, actor }: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  try {
    const filter = readFilter((name) => form.optional(name));
    const day = new Date(services.clock.now()).toISOString().slice(0, 10);
    const withNames = services.clients.withNames.bind(services.clients);
    return new Response(await exportEvents(services, { filter, actor, withNames }), {
      headers: {
        "content-type": "text/csv; charset=utf-8",
        "content-disposition": `attachment; filename="audit-${day}.csv"`,
      },
    });
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    const advice = "Go back and correct the filter.";
    throw new PageError(400, {
      title: "Nothing was exported",
      message: `${error.message}.`,
      advice,
    });
  }
}

async function eventList(
  viewer: SignedInPerson,
  { store, clients }: InsightServices,
): Promise<Html> {
  const query = viewer.url.searchParams;
  const { events, cursor } = await readEvents(store, {
    filter: readFilter((name) => query.get(name)),
    limit: EVENTS_PER_PAGE,
    cursor: query.get("after") ?? undefined,
  });
  const list = table(await clients.withNames(events), {
    caption: "Events",
    empty: cursor === undefined
      ? emptyState("No event matches")
      : emptyState("No match so far", "The next page searches further back."),
    columns: [
      { heading: "Time (UTC)", kind: "tight", cell: when },
      { heading: "Who", cell: who },
      { heading: "What", kind: "prose", cell: what },
      { heading: "Outcome", kind: "tight", cell: outcomeOf },
    ],
  });
  const values = Object.fromEntries(AUDIT_FIELDS.map(({ name }) => [name, query.get(name) ?? ""]));
  return html`
    <div class="events">${list}</div>
    ${pager(viewer.url, cursor)}
    <div class="buttons after-table">
      ${actionButton(viewer, { path: "/admin/audit/export", text: "Export as CSV", values })}
      <small>Up to ${count(
        MAX_EXPORTED_EVENTS,
      )} matching events. The export is itself audited.</small>
    </div>
  `;
}

function when({ time }: AuditEvent): Html {
  return html`<time datetime="${time}">${time.slice(11, 19)}<small>${
    time.slice(0, 10)
  }</small></time>`;
}

function who({ user, userId, address, client, clientName }: NamedEvent): Content {
  const name = user ?? userId ?? address;
  return [
    name && untrustedText(name),
    client && html`<small class="theirs">${untrustedText(clientName ?? client, 60)}</small>`,
  ];
}

function what(event: AuditEvent): Html {
  const { action, backend, tool, traceId, responseBytes } = event;
  const target = [backend, tool].filter(Boolean).join(".");
  const code = (text?: string): Content => text && html`<code>${untrustedText(text)}</code>`;
  const details = facts({
    "Arguments": code(event.input),
    "Risk": event.risk && riskTag(event.risk),
    "Credits": event.credits,
    "Response": responseBytes !== undefined && `${count(responseBytes)} bytes`,
    "Client": code(event.client),
    "Person": code(event.userId),
    "Tenant": code(event.tenant),
    "Network": code(event.address),
    "Trace": html`<a href="${pathWith("/admin/audit", { traceId })}">${code(traceId)}</a>`,
  });
  return html`
    <div class="theirs">${untrustedText(action)} ${code(target)}</div>
    ${event.guardrails && html`<small>${event.guardrails}</small>`}
    ${event.detail && html`<small class="theirs">${untrustedLines(event.detail)}</small>`}
    <details class="event theirs"><summary>Details</summary>${details}</details>
  `;
}

function outcomeOf({ outcome, durationMs, shadow, count: times }: AuditEvent): Content {
  return [
    outcomeTag(outcome),
    durationMs !== undefined && html`<small>${duration(durationMs)}</small>`,
    shadow && html`<small>Shadow: ${shadow}</small>`,
    times !== undefined && html`<small>${count(times)} times</small>`,
  ];
}
