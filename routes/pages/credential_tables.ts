import { html } from "hono/html";
import type { GrantReport } from "../../lib/operations/admin/grants.ts";
import type { KeyReport } from "../../lib/operations/admin/keys.ts";
import type { Scope } from "../../lib/identity/scopes.ts";
import { actionButton, badge, type Column, type Tone } from "./components.ts";
import { day } from "./frame.ts";
import type { Html } from "./layout.ts";
import type { SignedInPerson } from "./signed_in.ts";

const KEY_STATES: Record<KeyReport["state"], readonly [string, Tone]> = {
  active: ["Active", "good"],
  expired: ["Expired", "plain"],
  ended: ["Ended", "plain"],
  suspended: ["Suspended", "bad"],
  unadmitted: ["Not admitted", "bad"],
  unvouched: ["Needs a sign-in", "warn"],
};

function accessOf(scopes: readonly Scope[]): string {
  return scopes.includes("mcp:write") ? "Read and write" : "Read only";
}

/** A client chooses its own name, so its id or its document's host is shown below. */
export function clientLabel({ id, name, source }: GrantReport["client"], href?: string): Html {
  const title = html`<bdi>${name ?? "Unnamed client"}</bdi>`;
  const origin = source === "document" ? new URL(id).host : html`<code>${id}</code>`;
  return html`<strong>${
    href ? html`<a href="${href}">${title}</a>` : title
  }</strong><small>${origin}</small>`;
}

/** The columns of a table of grants that follow the first. Its button posts `grant` and `person`. */
export function grantColumns(user: SignedInPerson, path: string): Column<GrantReport>[] {
  return [
    { heading: "Access", kind: "tight", cell: ({ scopes }) => accessOf(scopes) },
    {
      heading: "Endpoint",
      cell: ({ audience }) => html`<code>${new URL(audience).pathname}</code>`,
    },
    { heading: "Since", cell: ({ createdAt }) => day(createdAt) },
    { heading: "Ends by", cell: ({ expiresAt }) => day(expiresAt) },
    {
      heading: "Revoke",
      kind: "action",
      cell: ({ id, userId, user: owner, client }) =>
        actionButton(user, {
          path,
          text: "Revoke",
          about: `${client.name ?? client.id} of ${owner}`,
          values: { grant: id, person: userId },
        }),
    },
  ];
}

/** The columns of a table of keys. Its button posts `key`. */
export function keyColumns(user: SignedInPerson, path: string): Column<KeyReport>[] {
  return [
    {
      heading: "Key",
      cell: ({ id, name, ownerGeneration }) =>
        html`<strong><bdi>${name || "Unnamed"}</bdi></strong><small><code>${id}</code></small>${
          ownerGeneration === undefined && html`<small>Made by the operator</small>`
        }`,
    },
    { heading: "Access", kind: "tight", cell: ({ scopes }) => accessOf(scopes) },
    { heading: "State", kind: "tight", cell: ({ state }) => badge(...KEY_STATES[state]) },
    { heading: "Last used", kind: "tight", cell: ({ lastUsedAt: at }) => at ? day(at) : "Never" },
    { heading: "Expires", kind: "tight", cell: ({ expiresAt: at }) => at ? day(at) : "Never" },
    {
      heading: "Revoke",
      kind: "action",
      cell: ({ id, name }) =>
        actionButton(user, { path, text: "Revoke", about: name || id, values: { key: id } }),
    },
  ];
}
