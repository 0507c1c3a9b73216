import { html } from "hono/html";
import type { Scope } from "../../lib/identity/scopes.ts";
import type { AuthorizationRequest } from "../../lib/identity/oauth/authorization_request.ts";
import type { Client } from "../../lib/identity/oauth/client.ts";
import { redirectKind } from "../../lib/identity/oauth/redirect_uris.ts";
import { type Html, icon, notice, page } from "./layout.ts";

const SCOPE_WORDS: Record<Scope, readonly [title: string, detail: string]> = {
  "mcp:read": ["See and read", "List your tools, and use those that only read data."],
  "mcp:write": ["Make changes", "Use tools that create, change or delete things in your name."],
};

export interface ConsentView {
  readonly client: Client;
  readonly request: AuthorizationRequest;
  /** Absent if the person will pick among several. */
  readonly providerLabel?: string;
  readonly isRemembered: boolean;
  /** The form's hidden inputs. */
  readonly fields: Readonly<Record<string, string>>;
}

/** Asks whether a client may act for the person, and says which of its claims were checked. */
export function consentPage(view: ConsentView): Promise<Response> {
  const { client, request, providerLabel, isRemembered, fields } = view;
  const name = client.name ? html`“<bdi>${client.name}</bdi>”` : "an unnamed application";
  const inputs = Object.entries(fields).map(([field, value]) =>
    html`<input type="hidden" name="${field}" value="${value}">`
  );
  const isLoopback = redirectKind(request.redirectUri) === "loopback";
  const next = `Next, you sign in${providerLabel ? ` with ${providerLabel}` : ""}.` +
    (isRemembered ? " This browser will remember your approval." : "");
  return page(
    "Approve access",
    html`
      <h1>Connect ${name}?</h1>
      <p class="muted">It asks to use your tools at <strong>${resourceNameOf(request)}</strong>.</p>
      ${!isLoopback && provenance(client)}
      <h2>It will be able to</h2>
      <ul>${request.scopes.map(permission)}</ul>
      <h2>The code that grants this access goes to</h2>
      ${destination(request.redirectUri)} ${isLoopback && loopbackNotice(client)}
      <form method="post" action="/authorize">
        ${inputs}
        <div class="actions">
          <button type="submit" name="decision" value="deny">Deny</button>
          <button type="submit" name="decision" value="approve" class="primary">Approve</button>
        </div>
      </form>
      <small>Approve only if you began this yourself just now. ${next}</small>
    `,
  );
}

/** A named endpoint's token is valid only there, so the page says which. */
function resourceNameOf({ audience }: AuthorizationRequest): string {
  const { host, pathname } = new URL(audience);
  return pathname === "/mcp" ? host : host + pathname;
}

/** Who stands behind the client's name, if anybody does. */
function nameSource({ id, source, isConfigured }: Client): Html | undefined {
  if (isConfigured) return html`The operator of this gateway registered this application.`;
  if (source !== "document") return undefined;
  return html`This name is published by <strong>${new URL(id).host}</strong>.`;
}

function provenance(client: Client): Html {
  const source = nameSource(client);
  return source ? notice("good", source) : notice(
    "warn",
    html`<strong>This name is not verified.</strong> Anybody can use it, so check the URL below.`,
  );
}

/** Most desktop clients connect this way, and a warning at every consent would be ignored. */
function loopbackNotice(client: Client): Html {
  const source = nameSource(client) ?? "The application's name is not verified.";
  return notice(
    "info",
    html`${source} Any program on this device can use a local URL, so the gateway cannot tell which one is asking.`,
  );
}

function permission(scope: Scope): Html {
  const [title, detail] = SCOPE_WORDS[scope];
  const words = html`<div><strong>${title}</strong><small>${detail}</small></div>`;
  return html`<li>${icon("check")}${words}</li>`;
}

function destination(uri: string): Html {
  const { recipient, warning } = describeRedirect(uri);
  return html`
    <div class="box"><strong>${recipient}</strong> <code class="muted">${uri}</code></div>
    ${warning && notice("warn", warning)}
  `;
}

function describeRedirect(uri: string): { recipient: string; warning?: string } {
  const { host, protocol } = new URL(uri);
  switch (redirectKind(uri)) {
    case "web":
      return { recipient: host };
    case "loopback":
      return { recipient: "A program on this device" };
    case "app":
      return {
        recipient: `The app that opens ${protocol} links`,
        warning: "Any app on this device can claim such links. " +
          "The gateway cannot tell which one will open it.",
      };
  }
}
