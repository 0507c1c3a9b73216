import { html } from "hono/html";
import type { ClientAdmin, ClientReport } from "../../lib/operations/admin/clients.ts";
import type { GrantAdmin, GrantReport } from "../../lib/operations/admin/grants.ts";
import { badge, confirmedButton, emptyState, facts, pager, table } from "../pages/components.ts";
import { clientLabel, grantColumns } from "../pages/credential_tables.ts";
import { day, moment, section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import { done, searchIn } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, clientPath, personPath, searchableList } from "./parts.ts";

const SOURCES: Record<ClientReport["source"], string> = {
  configured: "Configuration",
  document: "Metadata document",
  registered: "Self-registered",
};

/** OAuth clients, and the grants that people have given to each. */
export function clientRoutes(
  signedIn: SignedIn,
  { clients, grants }: { clients: ClientAdmin; grants: GrantAdmin },
): Route[] {
  async function list(viewer: SignedInPerson): Promise<Response> {
    return adminPage(viewer, {
      title: "Clients",
      lead:
        "Programs that may ask a person for access. One that registers itself picks its own name.",
      path: "/admin/clients",
      body: searchableList(viewer.url, await clients.search(searchIn(viewer.url)), {
        pluralName: "clients",
        searchLabel: "Name, id or redirect URI",
        emptyHint: "A client appears when somebody first adds this gateway to it.",
        columns: [
          { heading: "Client", cell: (client) => clientLabel(client, clientPath(client.id)) },
          { heading: "Known by", kind: "tight", cell: ({ source }) => badge(SOURCES[source]) },
          {
            heading: "Returns to",
            cell: ({ redirectUris: [uri] }) =>
              uri && html`<code>${URL.parse(uri)?.host || uri}</code>`,
          },
          { heading: "Since", cell: ({ createdAt }) => createdAt && day(createdAt) },
        ],
      }),
    });
  }

  async function show(viewer: SignedInPerson): Promise<Response> {
    const { url } = viewer;
    const client = await clients.show(url.searchParams.get("id") ?? "");
    const { rows, next } = await grants.search({ client: client.id }, searchIn(url).after);
    const grantTable = table(rows, {
      caption: "Grants",
      empty: next ? emptyState("None so far", "Go on to the next page.") : emptyState("No grants"),
      columns: [
        { heading: "Person", cell: holderOf },
        ...grantColumns(viewer, "/admin/grants/revoke"),
      ],
    });
    return adminPage(viewer, {
      title: client.name ?? "Unnamed client",
      lead: "An OAuth client",
      path: "/admin/clients",
      body: html`
        ${section("What it is", html`${about(client)}${controls(viewer, client)}`)}
        ${section("Who has authorized it", html`${grantTable}${pager(url, next)}`)}
      `,
    });
  }

  async function remove({ form, actor }: SignedInPerson): Promise<Response> {
    await clients.delete(form.optional("client") ?? "", actor);
    return done("/admin/clients", "client-deleted");
  }

  async function revokeAll({ form, actor }: SignedInPerson): Promise<Response> {
    const { id } = await clients.show(form.optional("client") ?? "");
    await grants.revokeAll({ client: id }, actor);
    return done(clientPath(id), "grant-revoked");
  }

  async function revokeOne({ form, actor }: SignedInPerson): Promise<Response> {
    const { client } = await grants.revoke(
      form.optional("grant") ?? "",
      actor,
      form.optional("person"),
    );
    return done(clientPath(client.id), "grant-revoked");
  }

  return adminRoutes(signedIn, {
    "GET /admin/clients": list,
    "GET /admin/clients/show": show,
    "POST /admin/clients/delete": remove,
    "POST /admin/clients/revoke": revokeAll,
    "POST /admin/grants/revoke": revokeOne,
  });
}

function holderOf({ user, userId, isMachine }: GrantReport): Html {
  const name = html`<bdi>${user}</bdi>`;
  return html`<strong>${
    isMachine ? name : html`<a href="${personPath(userId)}">${name}</a>`
  }</strong>`;
}

function about({ id, source, isPublic, redirectUris, createdAt }: ClientReport): Html {
  return facts({
    "Id": html`<code class="copy">${id}</code>`,
    "Known by": SOURCES[source],
    "Type": isPublic ? "Public" : "Confidential",
    "Returns to": redirectUris.length > 0 &&
      redirectUris.map((uri) => html`<div><code>${uri}</code></div>`),
    "Since": createdAt && moment(createdAt),
  });
}

function controls(viewer: SignedInPerson, { id, source }: ClientReport): Html {
  const values = { client: id };
  if (source === "configured") {
    return confirmedButton(
      viewer,
      { path: "/admin/clients/revoke", text: "Revoke all its grants", values },
      "Each of its tokens ends. To keep it out, remove it from the configuration.",
    );
  }
  const setting = source === "document" ? "clientMetadataHosts" : "redirectUris";
  return confirmedButton(
    viewer,
    { path: "/admin/clients/delete", text: "Delete this client", values },
    `All of its grants end. It can come back and ask people again, unless ${setting} keeps it out.`,
  );
}
