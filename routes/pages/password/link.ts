import { html } from "hono/html";
import { HOUR } from "../../../lib/base/clock.ts";
import { normalEmail } from "../../../lib/identity/login/claims.ts";
import { LINK_PATH, type PasswordLinkOptions } from "../../../lib/identity/login/password/links.ts";
import { passwordProblem } from "../../../lib/identity/login/password/strength.ts";
import type { Parameters } from "../../../lib/identity/oauth/parameters.ts";
import { readForm } from "../../oauth/messages.ts";
import type { Route, RouteContext } from "../../route.ts";
import { Cookies } from "../cookies.ts";
import { PageError } from "../error.ts";
import { page, redirect } from "../layout.ts";
import { requireSameOrigin } from "../same_origin.ts";
import { type PasswordPageServices, startNewSession, takeAttempt } from "./services.ts";
import { emailField, newPasswordField, problemNotice } from "./fields.ts";
import { admitAccount, flowToAccount } from "./sign_in.ts";

const COOKIE = "link";
const LINK_ACTION = "password.link";
const MAX_TOKEN_LENGTH = 100;

/** Where an invitation or a reset leads. A GET spends nothing: mail scanners follow links. */
export function linkRoutes(desk: PasswordPageServices): Route[] {
  const row = { paths: [LINK_PATH], kind: "page", needs: "public" } as const;
  return [
    { ...row, method: "GET", handle: (context) => show(desk, context) },
    { ...row, method: "POST", handle: (context) => redeem(desk, context) },
  ];
}

async function show(desk: PasswordPageServices, context: RouteContext): Promise<Response> {
  const cookies = new Cookies(context.req.raw, desk.origin);
  const given = context.req.query("token");
  if (given !== undefined) {
    // No page is ever shown at a URL with the token, so no Referer can hold it.
    cookies.set(COOKIE, given.slice(0, MAX_TOKEN_LENGTH), HOUR);
    return cookies.applyTo(redirect(desk.origin + LINK_PATH));
  }
  const token = cookies.get(COOKIE) ?? "";
  return linkPage(desk, { token, link: await desk.links.peek(token) ?? refuseLink(desk, context) });
}

async function redeem(desk: PasswordPageServices, context: RouteContext): Promise<Response> {
  const { origin, links, hasher, config: { minLength } } = desk;
  const form = await readForm(context.req.raw, desk.formLimit);
  requireSameOrigin(context.req.raw, origin);
  const cookies = new Cookies(context.req.raw, origin);
  // The cookie keeps another site from signing this browser in with a link of its own.
  const token = cookies.get(COOKIE);
  if (token === undefined || form.optional("token") !== token) return refuseLink(desk, context);
  const link = await links.peek(token);
  if (!link) return await signInInstead(desk, { context, cookies, form });
  const password = form.optional("password") ?? "";
  const fault = passwordProblem(password, { address: link.address, minLength });
  if (fault) return linkPage(desk, { token, link, fault });

  const action = link.kind === "invite" ? "user.join" : "password.reset";
  await takeAttempt(desk, context, { action });
  const redeemed = await links.redeem(token, await hasher.hash(password));
  if (!redeemed) return await signInInstead(desk, { context, cookies, form });
  cookies.delete(COOKIE);
  await startNewSession(desk, { context, cookies, action }, redeemed);
  return cookies.applyTo(redirect("/account"));
}

/**
 * After a double click the browser shows only the second answer, for which the link is spent. That
 * form is taken as one of `/login`, under the same limits: the link itself opens nothing more.
 */
async function signInInstead(
  desk: PasswordPageServices,
  { context, cookies, form }: { context: RouteContext; cookies: Cookies; form: Parameters },
): Promise<Response> {
  const address = normalEmail(form.optional("email") ?? "");
  if (!address) return refuseLink(desk, context);
  await takeAttempt(desk, context, { action: LINK_ACTION, address });
  const account = await desk.accounts.find(address);
  if (!await desk.hasher.verify(form.optional("password") ?? "", account?.hash) || !account) {
    return refuseLink(desk, context);
  }
  cookies.delete(COOKIE);
  return await admitAccount(desk, { context, cookies, flow: flowToAccount() }, account);
}

function linkPage(
  { config }: PasswordPageServices,
  { token, link, fault }: { token: string; link: PasswordLinkOptions; fault?: string },
): Promise<Response> {
  const [title, lead] = link.kind === "invite"
    ? ["You are invited", "Choose a password to create your account."]
    : [
      "Choose a new password",
      "It signs out your other browsers and MCP clients, and ends the keys you made.",
    ];
  return page(
    title,
    html`
      <h1>${title}</h1>
      <p class="muted">${lead}</p>
      <form method="post" action="${LINK_PATH}" class="stack">
        ${problemNotice(fault)}
        <input type="hidden" name="token" value="${token}">
        ${emailField(link.address, { isFixed: true })} ${newPasswordField(config.minLength)}
        <button type="submit" class="primary">Set password</button>
      </form>
    `,
    fault ? 400 : 200,
  );
}

function refuseLink({ refusalAudit }: PasswordPageServices, context: RouteContext): never {
  refusalAudit.record(context, { action: LINK_ACTION, outcome: "invalid_credential" });
  throw new PageError(400, {
    title: "This link no longer works",
    message: "It was used, has expired or was replaced, or this site's cookies are blocked.",
    advice:
      "If you set a password with it, sign in. If not, ask the gateway's operator for another.",
  });
}
