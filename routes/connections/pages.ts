import { html } from "hono/html";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import type { AccountConnection } from "../../lib/backends/credentials/personal/records.ts";
import { type Html, icon, notice, page } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { pathOf, tokenForm } from "./forms.ts";

function whoIs({ principal: { identity } }: SignedInPerson): Html {
  const name = identity.email ?? identity.name ?? identity.subject;
  return html`<small class="reference">Signed in as ${name}. <a href="/account">Your account</a></small>`;
}

/** Asks before anything is sent anywhere: opening a link changes nothing. */
export function connectPage(
  accounts: ConnectedAccounts,
  viewer: SignedInPerson,
  connection?: AccountConnection,
): Promise<Response> {
  const { label, auth } = accounts;
  const wanted = connection?.wantedScopes?.join(", ");
  const remark = wanted
    ? notice("warn", `${label} asks for more permissions: ${wanted}`)
    : connection && html`<p class="muted">This replaces the connection that you have now.</p>`;
  const form = auth.type === "userToken" ? tokenForm(accounts, viewer) : html`
    <form method="post" action="${pathOf(accounts)}" class="actions">
      ${viewer.csrfField}
      <button type="submit" class="primary">Continue to ${label}</button>
    </form>
  `;
  return page(
    `Connect ${label}`,
    html`
      <h1>Connect your ${label} account</h1>
      <p>Your MCP clients will then act as you at ${label}, through this gateway. Nobody else's
        will, and you can disconnect at any time.</p>
      ${remark} ${form} ${whoIs(viewer)}
    `,
  );
}

export function connectedPage(
  { label }: ConnectedAccounts,
  viewer: SignedInPerson,
): Promise<Response> {
  return page(
    `${label} is connected`,
    html`
      <div class="emblem good">${icon("check")}</div>
      <h1>${label} is connected</h1>
      <p>You can close this tab and go back to your MCP client.</p>
      ${whoIs(viewer)}
    `,
  );
}

export function disconnectedPage(
  { label }: ConnectedAccounts,
  viewer: SignedInPerson,
  isRevoked: boolean,
): Promise<Response> {
  const remark = isRevoked ? notice("good", `${label} has revoked it too.`) : notice(
    "warn",
    `It may still be valid at ${label}. You can revoke it in your settings there.`,
  );
  return page(
    `${label} is disconnected`,
    html`
      <h1>${label} is disconnected</h1>
      <p>The gateway no longer has your token.</p>
      ${remark} ${whoIs(viewer)}
    `,
  );
}
