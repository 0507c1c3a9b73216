import { html } from "hono/html";
import type { GrantAdmin } from "../../lib/operations/admin/grants.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { emptyState, pager, table } from "../pages/components.ts";
import { clientLabel, grantColumns } from "../pages/credential_tables.ts";
import { section } from "../pages/frame.ts";
import { done, searchIn } from "../pages/outcome.ts";
import type { SignedIn } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";

const REVOKE_PATH = "/account/clients/revoke";

/** The clients that the viewer has authorized, with one row for each grant. */
export function clientsSection(grants: GrantAdmin): AccountSection {
  return async (viewer) => {
    const { url, person } = viewer;
    const { rows, next } = await grants.search({ userId: person.id }, searchIn(url).after);
    const list = table(rows, {
      caption: "Connected clients",
      empty: emptyState("No client is connected", html`<a href="/">Connect one</a>`),
      columns: [
        { heading: "Client", cell: ({ client }) => clientLabel(client) },
        ...grantColumns(viewer, REVOKE_PATH),
      ],
    });
    return section("Connected clients", html`${list}${pager(url, next)}`);
  };
}

/** Ends one of the viewer's own grants. */
export function revokeClientRoute(signedIn: SignedIn, grants: GrantAdmin): Route {
  return {
    method: "POST",
    paths: [REVOKE_PATH],
    ...signedIn(async ({ person, form, actor }) => {
      await grants.revoke(form.optional("grant") ?? "", actor, person.id);
      return done("/account", "grant-revoked");
    }),
  };
}
