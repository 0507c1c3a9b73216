import { html } from "hono/html";
import type { KeyAdmin } from "../../lib/operations/admin/keys.ts";
import { type ApiKeys, MAX_OWN_KEYS, type NewKey } from "../../lib/identity/api_keys/api_keys.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import { type Clock, DAY } from "../../lib/base/clock.ts";
import type { CredentialsConfig } from "../../lib/base/config/mod.ts";
import { displayName } from "../../lib/identity/oauth/client.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { copyBox, emptyState, field, table } from "../pages/components.ts";
import { keyColumns } from "../pages/credential_tables.ts";
import { framedPage, section } from "../pages/frame.ts";
import { type Html, notice, redirect } from "../pages/layout.ts";
import { done } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";

const CREATE_PATH = "/account/keys";
const REVOKE_PATH = "/account/keys/revoke";
const LIFETIMES_IN_DAYS = ["7", "30", "90", "365"];

export interface KeyServices {
  readonly apiKeys: ApiKeys;
  readonly keys: KeyAdmin;
  readonly clock: Clock;
  readonly mode: CredentialsConfig["apiKeys"];
}

/** The viewer's keys, and the form that makes one. */
export function keysSection({ apiKeys, keys, mode }: KeyServices): AccountSection {
  return async (viewer) => {
    const { person } = viewer;
    const [all, serial] = await Promise.all([keys.of(person), apiKeys.madeBy(person.id)]);
    if (mode === "off" && all.length === 0) return undefined;
    const list = table(all, {
      caption: "API keys",
      columns: keyColumns(viewer, REVOKE_PATH),
      empty: emptyState("You have no keys", "A key is for a script that cannot open a browser."),
    });
    const isFull = all.filter(({ owner }) => owner === person.id).length >= MAX_OWN_KEYS;
    const refusal = mode === "off"
      ? "This gateway accepts no API keys."
      : isFull && `You have ${MAX_OWN_KEYS} keys. Revoke one to make another.`;
    const warning = mode === "warn" &&
      notice("warn", "Keys are being phased out here. Prefer to sign in.");
    const next = refusal ? notice("warn", refusal) : createForm(viewer, serial);
    return section("API keys", html`${list}${next}${warning}`);
  };
}

export function keyRoutes(
  signedIn: SignedIn,
  { apiKeys, keys, clock, mode }: KeyServices,
): Route[] {
  async function create(viewer: SignedInPerson): Promise<Response> {
    const { person, form, actor } = viewer;
    if (mode === "off") throw new AdminError("invalid", "This gateway accepts no API keys");
    const name = displayName(form.optional("name"));
    if (name === undefined) throw new AdminError("invalid", "A key needs a name");
    const days = form.optional("days") ?? "";
    if (!LIFETIMES_IN_DAYS.includes(days)) {
      throw new AdminError("invalid", `A key lasts one of ${LIFETIMES_IN_DAYS.join(", ")} days`);
    }
    const made = await apiKeys.createOwn(person, {
      name,
      scopes: form.all("scope"),
      expiresAt: clock.now() + Number(days) * DAY,
      serial: Number(form.optional("serial")),
    }, actor);
    return newKeyPage(viewer, made);
  }

  async function revoke({ person, form, actor }: SignedInPerson): Promise<Response> {
    await keys.revokeOf(person, form.optional("key") ?? "", actor);
    return done("/account", "key-revoked");
  }

  return [
    { method: "POST", paths: [CREATE_PATH], ...signedIn(create) },
    { method: "GET", paths: [CREATE_PATH], ...signedIn(() => redirect("/account")) },
    { method: "POST", paths: [REVOKE_PATH], ...signedIn(revoke) },
  ];
}

function createForm({ csrfField }: SignedInPerson, serial: number): Html {
  const scopes = [["mcp:read", "Read only"], ["mcp:write", "Read and write"]] as const;
  const lifetimes = LIFETIMES_IN_DAYS.map((days) => [days, `${days} days`] as const);
  return html`
    <form class="fields" method="post" action="${CREATE_PATH}">
      ${csrfField}
      <input type="hidden" name="serial" value="${serial}">
      ${field({ name: "name", label: "What it is for", required: true })}
      ${field({ name: "scope", label: "Access", options: scopes })}
      ${field({ name: "days", label: "Expires in", options: lifetimes }, "30")}
      <button type="submit" class="primary">Make a key</button>
    </form>
  `;
}

function newKeyPage(viewer: SignedInPerson, { secret, key }: NewKey): Promise<Response> {
  const example = `curl -H "Authorization: Bearer $KEY" ${viewer.url.origin}/api/tools`;
  return framedPage(viewer, {
    title: "Your new key",
    lead: html`<bdi>${key.name}</bdi>`,
    content: html`
      ${notice("warn", "Copy it now. It is not stored, and will not be shown again.")}
      ${section(
        "The key",
        html`
          ${copyBox(secret)}
          <p
            class="muted">It acts as you, with whatever access you have at the time. Send it as a bearer token:</p>
          ${copyBox(example)}
          <p class="buttons"><a class="button" href="/account">Back to your account</a></p>
        `,
      )}
    `,
  });
}
