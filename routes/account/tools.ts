import { html } from "hono/html";
import { pageOf, wordMatcher } from "../../lib/operations/admin/paging.ts";
import { legacyCaller } from "../../lib/backends/caller.ts";
import { internalRequest } from "../../lib/backends/internal_request.ts";
import { type Clock, SECOND, waitAtMost } from "../../lib/base/clock.ts";
import type { Log } from "../../lib/base/log.ts";
import type { CatalogEntry } from "../../lib/backends/catalog/listing.ts";
import type { Dispatcher } from "../../lib/pipeline/dispatcher.ts";
import { toRpcError } from "../../lib/pipeline/failures.ts";
import type { Tenants } from "../../lib/governance/metering/tenants.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { badge, count, emptyState, filterForm, pager, table } from "../pages/components.ts";
import { framedPage, section } from "../pages/frame.ts";
import { type Html, notice } from "../pages/layout.ts";
import { searchIn } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import { APPROVERS, riskTag, toolLabel, toolName } from "../pages/tool_labels.ts";
import type { Route } from "../route.ts";
import { priceOf } from "../tools/sections.ts";

const PATH = "/account/tools";
/** A tool's name goes in the query, since it may hold any character. */
export const TOOL_PATH = `${PATH}/show`;
const PREVIEWED = 5;
/** A slow backend must not keep somebody from revoking a key on the same page. */
const PREVIEW_WAIT_MS = SECOND;
const MAX_DESCRIPTION_LENGTH = 240;

export interface ToolServices {
  readonly origin: string;
  readonly dispatcher: Dispatcher;
  readonly tenants: Tenants;
  readonly policy: Policy;
  readonly clock: Clock;
  readonly log: Log;
}

/** What `tools/list` gives this person at `/mcp`, or else why it gives nothing. */
export async function toolsOf(
  { principal, traceId }: SignedInPerson,
  services: ToolServices,
): Promise<CatalogEntry[] | string> {
  const { origin, dispatcher, tenants, policy, log } = services;
  if (policy.refuseUnverified(principal)) return "No access rule admits your account yet.";
  try {
    const tenant = await tenants.of(principal);
    if (tenant.unknownTenantReason) {
      return "There are none while a tenant that you may be in is suspended.";
    }
    if (tenant.suspended) return "There are none while your tenant is suspended.";
    const request = internalRequest(origin, { principal, tenant, traceId });
    return await dispatcher.list("tools", legacyCaller(request, undefined));
  } catch (error) {
    return `Your tools cannot be listed now. ${toRpcError(error, { traceId, log }).message}`;
  }
}

/** A preview of the viewer's first few tools. */
export function toolsSection(services: ToolServices): AccountSection {
  return async (viewer) => {
    const tools = await waitAtMost(services.clock, PREVIEW_WAIT_MS, toolsOf(viewer, services));
    if (typeof tools === "string") return section("Your tools", notice("warn", tools));
    const shown = tools
      ? toolTable(tools.slice(0, PREVIEWED))
      : emptyState("A backend is slow to answer");
    const link = (!tools || tools.length > PREVIEWED) &&
      html`<p class="buttons"><a class="button" href="${PATH}">See all ${
        tools && count(tools.length)
      } tools</a></p>`;
    return section("Your tools", html`${shown}${link}`);
  };
}

/** The page that lists all of the viewer's tools, with search and paging. */
export function toolsRoute(signedIn: SignedIn, services: ToolServices): Route {
  async function listing({ url }: SignedInPerson, tools: readonly CatalogEntry[]): Promise<Html> {
    const { text, after } = searchIn(url);
    const rest = tools.slice(tools.findIndex(({ offeredAs }) => offeredAs === after) + 1);
    const { rows, next } = await pageOf(rest, {
      cursorOf: ({ offeredAs }) => offeredAs,
      isWanted: wordMatcher(
        text,
        (tool) => [toolName(tool.backend.name, tool.name), tool.offeredAs, descriptionOf(tool)],
      ),
    });
    const search = filterForm(
      url,
      [{ name: "q", label: "Name or description", type: "search" }],
      "Find",
    );
    return html`<section>${search}${toolTable(rows)}${pager(url, next)}</section>`;
  }

  return {
    method: "GET",
    paths: [PATH],
    ...signedIn(async (viewer) => {
      const tools = await toolsOf(viewer, services);
      return framedPage(viewer, {
        title: "Your tools",
        lead:
          "What a client is offered when you connect it with full access. Open a tool to try it.",
        content: typeof tools === "string" ? notice("warn", tools) : await listing(viewer, tools),
      });
    }),
  };
}

function descriptionOf({ definition: { description } }: CatalogEntry): string {
  if (typeof description !== "string") return "";
  const isLong = description.length > MAX_DESCRIPTION_LENGTH;
  return isLong ? `${description.slice(0, MAX_DESCRIPTION_LENGTH).toWellFormed()}…` : description;
}

function linkTo({ backend, name, offeredAs }: CatalogEntry): Html {
  const query = new URLSearchParams({ name: offeredAs });
  return html`<a href="${TOOL_PATH}?${query}">${toolLabel(backend.name, name)}</a>`;
}

function toolTable(tools: readonly CatalogEntry[]): Html {
  return table(tools, {
    caption: "Tools",
    empty: emptyState("No tools to show", "The gateway's operator decides who may use which."),
    columns: [
      {
        heading: "Tool",
        cell: (tool) =>
          html`<strong>${linkTo(tool)}</strong><small><bdi>${descriptionOf(tool)}</bdi></small>`,
      },
      { heading: "Risk", kind: "tight", cell: ({ rule }) => rule && riskTag(rule.risk) },
      {
        heading: "Approval",
        kind: "tight",
        cell: ({ rule }) => rule?.approval && badge(APPROVERS[rule.approval]),
      },
      { heading: "Credits", kind: "number", cell: ({ rule }) => priceOf(rule) },
    ],
  });
}
