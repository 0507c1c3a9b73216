import { html } from "hono/html";
import type { KeyAdmin, KeyReport } from "../../lib/operations/admin/keys.ts";
import type { ApiKeys } from "../../lib/identity/api_keys/api_keys.ts";
import { keyColumns } from "../pages/credential_tables.ts";
import type { Html } from "../pages/layout.ts";
import { done, searchIn } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, personPath, searchableList } from "./parts.ts";

/** Lists and revokes all API keys. Only the command line creates a key for somebody else. */
export function allKeyRoutes(
  signedIn: SignedIn,
  { keys, apiKeys }: { keys: KeyAdmin; apiKeys: ApiKeys },
): Route[] {
  async function list(viewer: SignedInPerson): Promise<Response> {
    const [first, ...rest] = keyColumns(viewer, "/admin/keys/revoke");
    return adminPage(viewer, {
      title: "API keys",
      lead:
        html`People make their own on their account page. For a machine, run <code>keys create</code>.`,
      path: "/admin/keys",
      body: searchableList(viewer.url, await keys.search(searchIn(viewer.url)), {
        pluralName: "keys",
        searchLabel: "Name, holder or id",
        emptyHint: "Clients that can open a browser need none.",
        columns: [first, { heading: "Acts as", cell: holderOf }, ...rest],
      }),
    });
  }

  async function revoke({ form, actor }: SignedInPerson): Promise<Response> {
    await apiKeys.revoke(form.optional("key") ?? "", actor);
    return done("/admin/keys", "key-revoked");
  }

  return adminRoutes(signedIn, { "GET /admin/keys": list, "POST /admin/keys/revoke": revoke });
}

function holderOf({ owner, identity, machine, ownerGeneration }: KeyReport): Html {
  const name = html`<bdi>${identity.email ?? machine ?? owner}</bdi>`;
  return ownerGeneration === undefined ? name : html`<a href="${personPath(owner)}">${name}</a>`;
}
