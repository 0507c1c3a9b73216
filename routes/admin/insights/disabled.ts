import { html } from "hono/html";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { withVisibleCharacters } from "../../../lib/governance/pins/diff.ts";
import type { DisabledPattern } from "../../../lib/governance/policy/disabled_tools.ts";
import { parsePattern } from "../../../lib/governance/policy/patterns.ts";
import {
  type DisabledReport,
  MAX_REASON_LENGTH,
  ToolSwitch,
} from "../../../lib/operations/admin/tool_switch.ts";
import {
  actionButton,
  badge,
  type Content,
  emptyState,
  field,
  table,
} from "../../pages/components.ts";
import { moment, section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import { done } from "../../pages/outcome.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { adminPage } from "../frame.ts";
import { pathWith, untrustedText } from "./format.ts";
import type { InsightServices } from "./services.ts";
import { INSIGHTS_SHEET } from "./style.ts";

const PATH = "/admin/disabled";

/** For a row of another page. It leads to the form, filled in, or to what has disabled the row. */
export function disableLink(pattern: string, disabled: DisabledPattern | undefined): Html {
  if (disabled) return html`<a href="${PATH}">${badge("Disabled", "bad")}</a>`;
  const shown = pattern.slice(0, 1000).toWellFormed();
  const path = pathWith(PATH, { pattern: shown });
  const label = `Disable ${withVisibleCharacters(shown)}`;
  return html`<a class="button small" href="${path}" aria-label="${label}">Disable…</a>`;
}

function enableButton(viewer: SignedInPerson, pattern: string): Html {
  const action = { path: `${PATH}/enable`, text: "Enable", about: pattern, values: { pattern } };
  return actionButton(viewer, action);
}

export function disabledPage(viewer: SignedInPerson, services: InsightServices): Promise<Response> {
  return page(viewer, services, { pattern: viewer.url.searchParams.get("pattern") ?? "" });
}

export async function disableTools(
  viewer: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  const { form, actor } = viewer;
  const [pattern = "", reason] = [form.optional("pattern"), form.optional("reason")];
  const toolSwitch = new ToolSwitch(services);
  try {
    const report = await toolSwitch.disable(pattern, reason, actor);
    const warning = await toolSwitch.checkMatch(report, async ({ name }) => {
      const [{ check }] = await services.inspector.inspect(viewer, name);
      if (check.state !== "up") return undefined;
      return [...check.listing.entries.values()].map((tool) => tool.name);
    });
    if (warning === undefined) return done(PATH, "disabled");
    const message = notice("warn", untrustedText(`The pattern is saved. ${warning}.`));
    return await page(viewer, services, { message });
  } catch (error) {
    return await page(viewer, services, { ...refusalOf(error), pattern, reason });
  }
}

export async function enableTools(
  viewer: SignedInPerson,
  services: InsightServices,
): Promise<Response> {
  const pattern = viewer.form.optional("pattern") ?? "";
  try {
    const { remaining } = await new ToolSwitch(services).enable(pattern, viewer.actor);
    return done(PATH, remaining.length > 0 ? "partly-enabled" : "enabled");
  } catch (error) {
    return await page(viewer, services, refusalOf(error));
  }
}

interface PageState {
  readonly pattern?: string;
  readonly reason?: string;
  readonly message?: Html;
  readonly status?: number;
}

function refusalOf(error: unknown): PageState {
  if (!(error instanceof AdminError)) throw error;
  return { message: notice("bad", untrustedText(`${error.message}.`)), status: 400 };
}

async function page(
  viewer: SignedInPerson,
  services: InsightServices,
  { pattern, reason, message, status }: PageState,
): Promise<Response> {
  const list = table(await new ToolSwitch(services).list(), {
    caption: "Disabled tools",
    empty: emptyState("Nothing is disabled"),
    columns: [
      { heading: "Pattern", cell: patternOf },
      { heading: "Reason", cell: (one) => untrustedText(one.reason ?? "None given") },
      {
        heading: "Disabled by",
        cell: ({ by, since }) =>
          html`${untrustedText(by)}<small>${moment(Date.parse(since))}</small>`,
      },
      { heading: "Enable", kind: "action", cell: (one) => enableButton(viewer, one.pattern) },
    ],
  });
  const fields = [
    field({ name: "pattern", label: "Tool", placeholder: "wiki.search", required: true }, pattern),
    field({ name: "reason", label: "Reason, which callers see" }, reason),
  ];
  const form = html`
    <form class="fields" method="post" action="${PATH}">
      ${viewer.csrfField}${fields}
      <button type="submit" class="danger">Disable</button>
    </form>
    <small>Write <code>wiki.*</code> for a whole backend, with its prompts and resources. A reason
      may have ${MAX_REASON_LENGTH} characters.</small>
  `;
  return adminPage(viewer, {
    path: PATH,
    title: "Disabled tools",
    lead: "Every instance refuses a disabled tool within 5 seconds, until you enable it again.",
    sheet: INSIGHTS_SHEET,
    status,
    body: html`${message}${section("Disable a tool", form)}${section("Disabled now", list)}`,
  });
}

function patternOf({ pattern, backends }: DisabledReport): Content {
  const names = backends.join(", ");
  return [
    html`<code>${untrustedText(pattern)}</code>`,
    names !== parsePattern(pattern).backend &&
    html`<small>Applies to ${names || "no configured backend"}</small>`,
  ];
}
