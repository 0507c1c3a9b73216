import { html } from "hono/html";
import { AdminError } from "../../../lib/base/admin_error.ts";
import { formatPath } from "../../../lib/base/config/problems.ts";
import { isObject, type JsonObject } from "../../../lib/base/json.ts";
import { withVisibleCharacters } from "../../../lib/governance/pins/diff.ts";
import type { Revisions } from "../../../lib/operations/revisions/revisions.ts";
import type { Revision } from "../../../lib/operations/revisions/stored_revisions.ts";
import { actionButton, type Content, emptyState, table } from "../../pages/components.ts";
import { section } from "../../pages/frame.ts";
import type { Html } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { untrustedText } from "../insights/format.ts";
import { CONFIG_PATH, formPath, objectAt, valueAt } from "./form.ts";
import { configPage, readOnlyNotice, withHostsOnly } from "./frame.ts";
import { GENERAL_FIELDS, type Section, type SectionName, SECTIONS } from "./sections.ts";
import type { SettingField } from "./setting_fields.ts";

const MAX_SUMMARY_LENGTH = 300;

interface View {
  readonly viewer: SignedInPerson;
  readonly current: Revision;
  readonly isEditor: boolean;
}

async function viewOf(viewer: SignedInPerson, revisions: Revisions): Promise<View> {
  const isEditor = revisions.isEditor(viewer.principal.identity);
  return { viewer, current: await revisions.current(), isEditor };
}

function link(path: string, text: string, about?: string): Html {
  return html`<a class="button" href="${path}" aria-label="${
    about ? `${text}: ${about}` : text
  }">${text}</a>`;
}

/** The fields that are set, in the words of the form. */
function summary(fields: readonly SettingField[], entry: JsonObject, extra?: Html): Html {
  const items = fields.flatMap(({ path, label, options, type, show }) => {
    const value = valueAt(entry, path);
    if (show(value) === "") return [];
    const option = options?.find((one) => one[0] === show(value))?.[1];
    const text = option ??
      (type === "json" ? JSON.stringify(value) : show(value).replaceAll("\n", ", "));
    const cut = text.length > MAX_SUMMARY_LENGTH ? `${text.slice(0, MAX_SUMMARY_LENGTH)}…` : text;
    return html`
      <dt>${label}</dt>
      <dd>${untrustedText(withHostsOnly(cut.toWellFormed()))}</dd>
    `;
  });
  if (items.length === 0 && !extra) return html`<span class="muted">All defaults</span>`;
  return html`<dl class="entry">${items}${extra}</dl>`;
}

function toolsLink(backend: string, entry: JsonObject): Html {
  const path = `${CONFIG_PATH}/tools?${new URLSearchParams({ backend })}`;
  const { length } = Object.keys(objectAt(entry, ["tools"]));
  return html`
    <dt>Tools</dt>
    <dd><a href="${path}">${length} declared<span class="unseen"> for ${backend}</span></a></dd>
  `;
}

function entries(
  { viewer, current, isEditor }: View,
  name: SectionName,
  { title, query = {}, adding }: {
    title: string;
    query?: Record<string, string>;
    adding?: Content;
  },
): Html {
  const { noun, lead, path, keyLabel, fields }: Section = SECTIONS[name];
  const parent = path(new URLSearchParams(query));
  // As Explain access and the audit log name an entry of a list: `access[0]`.
  const labelOf = (key: string): string => keyLabel ? key : formatPath([...parent, Number(key)]);
  const rows = Object.entries(valueAt(current.document, parent) ?? {})
    .flatMap(([key, entry]) => isObject(entry) ? { key, entry } : []);
  function actions(key: string): Html {
    const about = `${noun} ${key}`;
    const removal = actionButton(viewer, {
      path: formPath(`remove-${name}`, { ...query, key }),
      text: "Remove",
      about,
      values: { base: String(current.number) },
    });
    return html`<div class="buttons">${
      link(formPath(name, { ...query, key }), isEditor ? "Edit" : "View", about)
    }${isEditor && removal}</div>`;
  }
  const isOpen = name === "rule" && current.document.access === undefined;
  const list = table(rows, {
    caption: title,
    empty: emptyState(
      "None",
      isOpen ? "Everyone who can sign in may use every declared tool." : lead,
    ),
    columns: [
      {
        heading: keyLabel ?? "Position",
        cell: ({ key }) => html`<strong><bdi>${withVisibleCharacters(labelOf(key))}</bdi></strong>`,
      },
      {
        heading: "Settings",
        kind: "prose",
        cell: ({ key, entry }) =>
          summary(fields(entry), entry, name === "backend" ? toolsLink(key, entry) : undefined),
      },
      { heading: "Actions", kind: "action", cell: ({ key }) => actions(key) },
    ],
  });
  const add = adding ?? link(formPath(name, query), `New ${noun}`);
  return section(title, html`${list}${isEditor && html`<div class="buttons">${add}</div>`}`);
}

export async function overviewPage(
  viewer: SignedInPerson,
  revisions: Revisions,
): Promise<Response> {
  const view = await viewOf(viewer, revisions);
  const { current: { number, document }, isEditor } = view;
  const general = html`${summary(GENERAL_FIELDS, document)}<p class="buttons">${
    link(formPath("general"), isEditor ? "Edit" : "View", "general settings")
  }</p>`;
  return configPage(viewer, {
    title: "Configuration",
    lead: html`${
      number === 0 ? "The deployed file" : `Revision ${number}`
    } is in force. <a href="${CONFIG_PATH}/history">History</a>`,
    body: html`
      ${!isEditor && readOnlyNotice()} ${entries(view, "backend", {
        title: "Backends",
        adding: link(formPath("add-backend"), "Add a backend"),
      })} ${entries(view, "rule", { title: "Access rules" })}
      ${entries(view, "guardrail", { title: "Guardrails" })}
      ${entries(view, "endpoint", { title: "Endpoints" })}
      ${entries(view, "tier", { title: "Tiers" })}
      ${entries(view, "tenant", { title: "Shared tenants" })} ${section("General", general)}
    `,
  });
}

export async function toolsPage(viewer: SignedInPerson, revisions: Revisions): Promise<Response> {
  const view = await viewOf(viewer, revisions);
  const backend = viewer.url.searchParams.get("backend") ?? "";
  if (!valueAt(view.current.document, ["mcpServers", backend])) {
    throw new AdminError("not_found", "The configuration has no such backend");
  }
  const query = { backend };
  const adding = [
    link(formPath("declare", query), "Declare listed tools"),
    link(formPath("tool", query), "Declare a name or pattern"),
  ];
  return configPage(viewer, {
    title: `Tools of ${backend}`,
    lead: SECTIONS.tool.lead,
    body: html`${!view.isEditor && readOnlyNotice()}${
      entries(view, "tool", { title: "Declarations", query, adding })
    }`,
  });
}
