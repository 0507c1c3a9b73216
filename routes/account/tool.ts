import { html } from "hono/html";
import type { Store } from "../../lib/base/store/mod.ts";
import type { ClientAdmin } from "../../lib/operations/admin/clients.ts";
import { PageError } from "../pages/error.ts";
import { framedPage, section } from "../pages/frame.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import { toolName } from "../pages/tool_labels.ts";
import type { Route } from "../route.ts";
import { callTable } from "../tools/call_table.ts";
import type { RunTool } from "../tools/runner.ts";
import { aboutSection, recentCalls, schemaSection, TOOL_SHEET } from "../tools/sections.ts";
import { keptAlive, type SlowPageServices } from "../tools/slow_page.ts";
import { type Attempt, attemptCall, tryItSection } from "../tools/try_it.ts";
import { TOOL_PATH, type ToolServices, toolsOf } from "./tools.ts";

/** Anybody may open this page, so it reads little of the audit log. */
const SEARCHED_RECORDS = 100;
const NOT_OFFERED = "No tool of this name is offered to you.";

export interface ToolPageServices extends ToolServices, SlowPageServices {
  readonly store: Store;
  readonly clients: Pick<ClientAdmin, "withNames">;
  readonly runTool: RunTool;
}

/** One of the viewer's tools: what their client is told of it, their own calls, and Try it. */
export function toolRoutes(signedIn: SignedIn, services: ToolPageServices): Route[] {
  async function show(viewer: SignedInPerson, attempt?: Attempt): Promise<Response> {
    const tools = await toolsOf(viewer, services);
    const wanted = viewer.url.searchParams.get("name");
    const tool = typeof tools === "string"
      ? tools
      : tools.find(({ offeredAs }) => offeredAs === wanted) ?? NOT_OFFERED;
    const page = {
      lead: html`One of <a href="/account/tools">your tools</a>.`,
      sheet: TOOL_SHEET,
      hasImages: true,
      status: attempt?.status,
    };
    const tryIt = tryItSection(viewer, tool, attempt);
    if (typeof tool === "string") {
      if (attempt) {
        return framedPage(viewer, { ...page, lead: undefined, title: "Your call", content: tryIt });
      }
      const advice = "Your account page lists the tools that you have.";
      throw new PageError(404, { title: "This tool is not available", message: tool, advice });
    }
    const search = { userId: viewer.principal.id, maxRecords: SEARCHED_RECORDS };
    const calls = await callTable(
      await recentCalls(services.store, tool, search),
      services.clients,
    );
    return framedPage(viewer, {
      ...page,
      title: toolName(tool.backend.name, tool.name),
      content: html`${aboutSection(tool)}${tryIt}${section("Your recent calls", calls)}${
        schemaSection(tool)
      }`,
    });
  }

  return [
    { method: "GET", paths: [TOOL_PATH], ...signedIn((viewer) => show(viewer)) },
    {
      method: "POST",
      paths: [TOOL_PATH],
      ...signedIn((viewer) => {
        const attempting = attemptCall(viewer, services.runTool);
        return keptAlive(viewer, attempting.then((attempt) => show(viewer, attempt)), services);
      }),
    },
  ];
}
