import { html } from "hono/html";
import { AdminError } from "../../lib/base/admin_error.ts";
import type { DisabledTools } from "../../lib/governance/policy/disabled_tools.ts";
import type { BackendInspector } from "../../lib/operations/admin/backend_inspector.ts";
import type { ToolPageServices } from "../account/tool.ts";
import { toolsOf } from "../account/tools.ts";
import { section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import { toolName } from "../pages/tool_labels.ts";
import type { Route } from "../route.ts";
import { callTable } from "../tools/call_table.ts";
import {
  aboutSection,
  recentCalls,
  schemaSection,
  type ShownTool,
  TOOL_SHEET,
} from "../tools/sections.ts";
import { keptAlive } from "../tools/slow_page.ts";
import { type Attempt, attemptCall, tryItSection } from "../tools/try_it.ts";
import { adminPage } from "./frame.ts";
import { disableLink } from "./insights/disabled.ts";
import { pathWith, untrustedLines, untrustedText } from "./insights/format.ts";
import { declareLink, lineToAdd, rowsOf } from "./insights/tool_table.ts";
import { adminRoutes } from "./parts.ts";
import { type CallerServices, callersSection } from "./tool_callers.ts";

const SEARCHED_RECORDS = 1000;

interface Services extends ToolPageServices, CallerServices {
  readonly inspector: BackendInspector;
  readonly disabledTools: DisabledTools;
}

/** A tool's page in the console: its definition, who may call it, everybody's calls, and Try it. */
export function adminToolRoutes(signedIn: SignedIn, services: Services): Route[] {
  async function find(viewer: SignedInPerson): Promise<ShownTool | undefined> {
    const query = viewer.url.searchParams;
    const reports = await services.inspector.inspect(viewer, query.get("backend") ?? "");
    return reports.flatMap(rowsOf).find(({ name }) => name === query.get("name"));
  }

  async function controls(tool: ShownTool, { isEditor }: SignedInPerson): Promise<Html> {
    const { backend, name } = tool;
    const path = pathWith("/admin/config/tools", { backend: backend.name });
    const declarations = html`<a class="button" href="${path}">Declarations</a>`;
    if (!tool.rule) {
      return html`
        <p class="muted">${lineToAdd(tool)}</p>
        <p class="buttons">${isEditor ? declareLink(backend.name) : declarations}</p>
      `;
    }
    await services.disabledTools.read();
    const disabled = services.disabledTools.of({ backend, name, kind: "tools" });
    const link = disableLink(`${backend.name}.${name}`, disabled);
    return html`<p class="buttons">${declarations}${link}${
      disabled?.reason && untrustedText(disabled.reason)
    }</p>`;
  }

  function whyNotOffered({ backend, name, rule }: ShownTool): string {
    if (!rule) return "Nobody can call this tool until it is declared.";
    return services.disabledTools.of({ backend, name, kind: "tools" })
      ? "Nobody can call this tool while it is disabled."
      : "This tool is not offered to you. Being an admin gives no access to tools.";
  }

  async function calls(tool: ShownTool): Promise<Html> {
    const events = await recentCalls(services.store, tool, { maxRecords: SEARCHED_RECORDS });
    const list = await callTable(events, services.clients, [
      { heading: "Who", cell: ({ user, userId = "" }) => untrustedText(user ?? userId) },
      {
        heading: "Detail",
        kind: "prose",
        cell: ({ detail }) => detail && html`<small>${untrustedLines(detail, 300)}</small>`,
      },
    ]);
    const all = pathWith("/admin/audit", { tool: `${tool.backend.name}.${tool.name}` });
    return section(
      "Recent calls",
      html`${list}<small><a href="${all}">Search further back in the audit log</a></small>`,
    );
  }

  async function show(viewer: SignedInPerson, attempt?: Attempt): Promise<Response> {
    const [tool, own] = await Promise.all([find(viewer), toolsOf(viewer, services)]);
    const page = {
      path: "/admin/catalog",
      sheet: TOOL_SHEET,
      hasImages: true,
      status: attempt?.status,
    } as const;
    if (!tool) {
      const missing = "No backend lists this tool now";
      if (!attempt) throw new AdminError("not_found", missing);
      return adminPage(viewer, {
        ...page,
        title: "Your call",
        body: tryItSection(viewer, `${missing}.`, attempt),
      });
    }
    const offered = typeof own === "string"
      ? own
      : own.find(({ backend, name }) => backend.name === tool.backend.name && name === tool.name);
    return adminPage(viewer, {
      ...page,
      title: toolName(tool.backend.name, tool.name),
      body: html`
        ${aboutSection(tool, await controls(tool, viewer))}
        ${tryItSection(viewer, offered ?? whyNotOffered(tool), attempt)}
        ${await callersSection(tool, services)} ${await calls(tool)} ${schemaSection(tool)}
      `,
    });
  }

  return adminRoutes(signedIn, {
    "GET /admin/catalog/tool": (viewer) => show(viewer),
    "POST /admin/catalog/tool": (viewer) => {
      const attempting = attemptCall(viewer, services.runTool);
      return keptAlive(viewer, attempting.then((attempt) => show(viewer, attempt)), services);
    },
  });
}
