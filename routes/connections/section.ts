import { html } from "hono/html";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import type { AccountConnection } from "../../lib/backends/credentials/personal/records.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { moment, section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { disconnectForm, pathOf, tokenForm } from "./forms.ts";

/** The backends at which the viewer has an account, or may connect one. */
export function connectionsSection(
  all: readonly ConnectedAccounts[],
  policy: Policy,
): AccountSection {
  return async (viewer) => {
    const { principal } = viewer;
    const found = await Promise.all(
      all.map(({ connections }) => connections.findNow(principal.id)),
    );
    const rows = all.flatMap((accounts, index) => {
      const connection = found[index];
      // Someone who has lost access can still take their token back.
      if (connection) return [connectedRow(accounts, connection, viewer)];
      return policy.mayReach(principal, accounts.backend) ? [openRow(accounts, viewer)] : [];
    });
    if (rows.length === 0) return undefined;
    return section("Connected accounts", html`<ul class="rows">${rows}</ul>`);
  };
}

function connectedRow(
  accounts: ConnectedAccounts,
  connection: AccountConnection,
  viewer: SignedInPerson,
): Html {
  const state = connection.wantedScopes
    ? html`<span class="tag warn">Needs more permissions</span>`
    : html`<span class="tag good">Connected</span>`;
  const again = connection.authority ? "Connect again" : "Replace the token";
  const since = moment(connection.connectedAt);
  return html`
    <li>
      <div>
        <strong>${accounts.label}</strong> ${state}
        <small>Since ${since}. <a href="${pathOf(accounts)}">${again}</a></small>
      </div>
      ${disconnectForm(accounts, viewer)}
    </li>
  `;
}

function openRow(accounts: ConnectedAccounts, viewer: SignedInPerson): Html {
  const name = html`<strong>${accounts.label}</strong> <span class="tag">Not connected</span>`;
  if (accounts.auth.type === "userToken") {
    return html`
      <li>
        <div>${name}${tokenForm(accounts, viewer)}</div>
      </li>
    `;
  }
  return html`
    <li>
      <div>${name}</div>
      <form method="post" action="${pathOf(accounts)}">
        ${viewer.csrfField}
        <button type="submit" class="small" aria-label="Connect ${accounts.label}">Connect</button>
      </form>
    </li>
  `;
}
