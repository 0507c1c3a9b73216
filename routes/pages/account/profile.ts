import { html } from "hono/html";
import type { LoginProviders } from "../../../lib/identity/login/mod.ts";
import { section } from "../frame.ts";
import type { AccountSection } from "./mod.ts";

/** The user's identity, as access rules and backends see it. */
export function profileSection(providers: LoginProviders): AccountSection {
  return ({ principal: { id, identity }, isAdmin }) => {
    const groups = identity.groups.map((group) =>
      html`
        <bdi class="tag">${group}</bdi>
      `
    );
    const none = identity.groupsDoubt ? "Unknown" : "None";
    const facts = Object.entries({
      "Name": identity.name && html`<bdi>${identity.name}</bdi>`,
      "Email": identity.email ?? html`<span class="muted">None that is verified</span>`,
      "Signed in with": providers.get(identity.provider)?.label,
      "Groups": groups.length > 0 ? groups : html`<span class="muted">${none}</span>`,
      "Role": isAdmin && "Administrator",
      "Account id": html`<code class="copy">${id}</code>`,
    }).filter(([, value]) => value).map(([name, value]) =>
      html`
        <dt>${name}</dt>
        <dd>${value}</dd>
      `
    );
    return section("Who you are", html`<dl>${facts}</dl>`);
  };
}
