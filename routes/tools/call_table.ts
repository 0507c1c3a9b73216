import { html } from "hono/html";
import type { AuditEvent } from "../../lib/audit/event.ts";
import type { ClientAdmin } from "../../lib/operations/admin/clients.ts";
import { duration, outcomeTag, untrustedText } from "../admin/insights/format.ts";
import { type Column, emptyState, table } from "../pages/components.ts";
import { moment } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";

/** When each call was made, with which client, and how it ended. `more` are an admin's columns. */
export async function callTable(
  events: readonly AuditEvent[],
  clients: Pick<ClientAdmin, "withNames">,
  more: readonly Column<AuditEvent>[] = [],
): Promise<Html> {
  return table(await clients.withNames(events), {
    caption: "Recent calls",
    empty: emptyState("No recent call", "A call appears here within a few seconds."),
    columns: [
      { heading: "Time", kind: "tight", cell: ({ time }) => moment(Date.parse(time)) },
      {
        heading: "Client",
        cell: ({ client = "", clientName }) => untrustedText(clientName ?? client, 60),
      },
      {
        heading: "Outcome",
        kind: "tight",
        cell: ({ outcome, durationMs }) => [
          outcomeTag(outcome),
          durationMs !== undefined && html`<small>${duration(durationMs)}</small>`,
        ],
      },
      ...more,
    ],
  });
}
