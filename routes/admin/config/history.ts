import { html } from "hono/html";
import { AdminError } from "../../../lib/base/admin_error.ts";
import type { RevisionInfo } from "../../../lib/operations/revisions/records.ts";
import type { Revisions } from "../../../lib/operations/revisions/revisions.ts";
import { actionButton, badge, emptyState, facts, table } from "../../pages/components.ts";
import { moment, section } from "../../pages/frame.ts";
import type { Html } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { changesView } from "./change_view.ts";
import { CONFIG_PATH, formPath } from "./form.ts";
import { configPage } from "./frame.ts";

function rollbackButton(
  viewer: SignedInPerson,
  revisions: Revisions,
  { number, newest }: { number: number; newest: number },
): Html | false {
  if (number === newest) return badge("In force", "good");
  return revisions.isEditor(viewer.principal.identity) && actionButton(viewer, {
    path: formPath("rollback", { to: String(number) }),
    text: "Roll back to this",
    about: `revision ${number}`,
    values: { base: String(newest) },
  });
}

function summaryOf({ summary, restores }: RevisionInfo): string {
  return restores === undefined ? summary : `Back to revision ${restores}: ${summary}`;
}

export async function historyPage(viewer: SignedInPerson, revisions: Revisions): Promise<Response> {
  const history = await revisions.history();
  const list = table(history, {
    caption: "Revisions",
    empty: emptyState("No live change yet", "The deployed file is in force."),
    columns: [
      {
        heading: "Revision",
        kind: "tight",
        cell: ({ number }) =>
          html`<strong><a href="${CONFIG_PATH}/history/${number}">Revision ${number}</a></strong>`,
      },
      {
        heading: "Author",
        cell: ({ author, at }) => html`<bdi>${author}</bdi><small>${moment(at)}</small>`,
      },
      { heading: "Change", cell: (info) => html`<bdi>${summaryOf(info)}</bdi>` },
      {
        heading: "Rollback",
        kind: "action",
        cell: ({ number }) =>
          rollbackButton(viewer, revisions, { number, newest: history[0].number }),
      },
    ],
  });
  return configPage(viewer, {
    title: "Configuration history",
    lead: "Every change is a numbered revision. A rollback makes a new one.",
    body: html`<section>${list}</section>`,
  });
}

export async function revisionPage(
  viewer: SignedInPerson,
  revisions: Revisions,
  wanted: string | undefined,
): Promise<Response> {
  const history = await revisions.history();
  const at = history.findIndex(({ number }) => String(number) === wanted);
  if (at === -1) throw new AdminError("not_found", "There is no such revision");
  const [{ number, author, source, at: time }, previous] = [history[at], history[at + 1]];
  const about = facts({ "Author": author, "Made in": source, "Time": moment(time) });
  const button = rollbackButton(viewer, revisions, { number, newest: history[0].number });
  const changes = previous
    ? changesView(
      await revisions.diff(previous.number, number),
      revisions.isEditor(viewer.principal.identity),
    )
    : emptyState("No earlier revision is kept");
  return configPage(viewer, {
    title: `Revision ${number}`,
    lead: html`<a href="${CONFIG_PATH}/history">All revisions</a>`,
    body: html`
      <section>${about}<div class="buttons">${button}</div></section>
      ${section("What it changed", changes)}
    `,
  });
}
