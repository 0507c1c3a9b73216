import { html } from "hono/html";
import type { AuditEvent } from "../../lib/audit/event.ts";
import { readEvents } from "../../lib/audit/reader.ts";
import type { CatalogEntry } from "../../lib/backends/catalog/listing.ts";
import type { ToolConfig } from "../../lib/base/config/mod.ts";
import type { Store } from "../../lib/base/store/mod.ts";
import { untrustedLines } from "../admin/insights/format.ts";
import { badge, type Content, count, facts } from "../pages/components.ts";
import { section } from "../pages/frame.ts";
import { type Html, styleSheet } from "../pages/layout.ts";
import { APPROVERS, riskTag } from "../pages/tool_labels.ts";
import { jsonBox } from "./result.ts";

const MAX_DESCRIPTION_LENGTH = 4000;
const RECENT_CALLS = 10;

export const TOOL_SHEET = styleSheet(`
.arguments { display: grid; grid-template-columns: minmax(0, 1fr); gap: .875rem; max-width: 40rem; }
#try > details, .schemas + .schemas { margin-top: 1rem; }
details > .arguments, .description + dl, .result :is(.buttons, .box), section > .buttons { margin-top: .75rem; }
.result { margin-bottom: 1.25rem; padding-bottom: 1.25rem; border-bottom: 1px solid var(--line); }
.result img { max-width: 100%; max-height: 30rem; border: 1px solid var(--line); border-radius: .5rem; }
.description { margin: 0; overflow: hidden; }
.box { overflow: hidden; }
.box .copy { user-select: text; }
@media (min-width: 46.01rem) { td.prose:not(:has(> div:empty)) { width: 32%; } }
td.prose { overflow: hidden; }
table + small, .empty + small { margin-top: .75rem; }
`);

export type ShownTool = Pick<CatalogEntry, "backend" | "name" | "definition" | "rule"> & {
  readonly offeredAs?: string;
};

export function priceOf(rule: ToolConfig | undefined): string {
  if (rule?.arguments) return "By arguments";
  return rule?.cost ? count(rule.cost) : "Free";
}

/** The facts about a tool that any of its callers may see, followed by `more`. */
export function aboutSection({ definition, rule, offeredAs }: ShownTool, more?: Content): Html {
  const { description } = definition;
  const lines = typeof description === "string" &&
    html`<p class="description">${untrustedLines(description, MAX_DESCRIPTION_LENGTH)}</p>`;
  const list = facts({
    "Risk": rule ? riskTag(rule.risk) : badge("Undeclared", "bad"),
    "Credits": rule && priceOf(rule),
    "Approval": rule?.approval && APPROVERS[rule.approval],
    "Name in clients": offeredAs && html`<code class="copy">${offeredAs}</code>`,
  });
  return section("About", html`${lines}${list}${more}`);
}

export function schemaSection({ definition: { inputSchema, outputSchema } }: ShownTool): Html {
  const shown = Object.entries({ Input: inputSchema, Output: outputSchema })
    .filter(([, schema]) => schema !== undefined)
    .map(([name, schema], at) =>
      html`<details class="schemas" ${at === 0 && "open"}><summary>${name}</summary>${
        jsonBox(schema)
      }</details>`
    );
  return section("Schema", html`${shown}`);
}

/** A tool's latest calls, or one person's, among the newest `maxRecords` of the audit log. */
export async function recentCalls(
  store: Store,
  { backend, name }: ShownTool,
  { userId, maxRecords }: { userId?: string; maxRecords: number },
): Promise<AuditEvent[]> {
  const filter = { action: "tools/call", tool: `${backend.name}.${name}`, user: userId };
  const { events } = await readEvents(store, { filter, limit: RECENT_CALLS, maxRecords });
  // A filter matches patterns and several spellings, so it may give more than was meant.
  return events.filter((event) =>
    event.backend === backend.name && event.tool === name &&
    event.userId === (userId ?? event.userId)
  );
}
