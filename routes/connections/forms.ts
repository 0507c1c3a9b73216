import { html } from "hono/html";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import type { Html } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";

/** Where a person connects an account at this backend. */
export function pathOf({ urls }: ConnectedAccounts): string {
  return new URL(urls.page).pathname;
}

/** The field for a personal token. It is always empty: a token is never shown again. */
export function tokenForm(accounts: ConnectedAccounts, { csrfField }: SignedInPerson): Html {
  const { auth, label } = accounts;
  const help = auth.type === "userToken" && auth.helpUrl &&
    html`<a href="${auth.helpUrl}" target="_blank" rel="noreferrer">How to get one</a>`;
  return html`
    <form method="post" action="${pathOf(accounts)}" class="stack">
      ${csrfField}
      <label>
        Your token for ${label}
        <input type="password" name="token" required autocomplete="off" spellcheck="false">
        <small>It is stored encrypted, and never shown again. ${help}</small>
      </label>
      <button type="submit" class="primary">Save token</button>
    </form>
  `;
}

export function disconnectForm(accounts: ConnectedAccounts, { csrfField }: SignedInPerson): Html {
  return html`
    <form method="post" action="${pathOf(accounts)}/disconnect">
      ${csrfField}
      <button type="submit" class="small" aria-label="Disconnect ${accounts
        .label}">Disconnect</button>
    </form>
  `;
}
