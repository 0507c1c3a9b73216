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
export function linkRoutes(services: PasswordPageServices): Route[] {
  const row = { paths: [LINK_PATH], kind: "page", needs: "public" } as const;
  return [
    { ...row, method: "GET", handle: (context) => show(services, context) },
    { ...row, method: "POST", handle: (context) => redeem(services, context) },
  ];
}

async function show(services: PasswordPageServices, context: RouteContext): Promise<Response> {
  const cookies = new Cookies(context.req.raw, services.origin);
  const given = context.req.query("token");
  if (given !== undefined) {
    // No page is ever shown at a URL with the token, so no Referer can hold it.
    cookies.set(COOKIE, given.slice(0, MAX_TOKEN_LENGTH), HOUR);
    return cookies.applyTo(redirect(services.origin + LINK_PATH));
  }
  const token = cookies.get(COOKIE) ?? "";
  return linkPage(services, {
    token,
    link: await services.links.peek(token) ?? refuseLink(services, context),
  });
}

async function redeem(services: PasswordPageServices, context: RouteContext): Promise<Response> {
  const { origin, links, hasher, config: { minLength } } = services;
  const form = await readForm(context.req.raw, services.formLimit);
  requireSameOrigin(context.req.raw, origin);
  const cookies = new Cookies(context.req.raw, origin);
  // The cookie keeps another site from signing this browser in with a link of its own.
  const token = cookies.get(COOKIE);
  if (token === undefined || form.optional("token") !== token) return refuseLink(services, context);
  const link = await links.peek(token);
  if (!link) return await signInInstead(services, { context, cookies, form });
  const password = form.optional("password") ?? "";
  const problem = passwordProblem(password, { email: link.address, minLength });
  if (problem) return linkPage(services, { token, link, problem });

  const action = link.kind === "invite" ? "user.join" : "password.reset";
  await takeAttempt(services, context, { action });
  const redeemed = await links.redeem(token, await hasher.hash(password));
  if (!redeemed) return await signInInstead(services, { context, cookies, form });
  cookies.delete(COOKIE);
  await startNewSession(services, { context, cookies, action }, redeemed);
  return cookies.applyTo(redirect("/account"));
}

/**
 * After a double click the browser shows only the second response, by which time the link is spent.
 * That form is treated as a password sign-in, under the same limits as `/login`.
 */
async function signInInstead(
  services: PasswordPageServices,
  { context, cookies, form }: { context: RouteContext; cookies: Cookies; form: Parameters },
): Promise<Response> {
  const email = normalEmail(form.optional("email") ?? "");
  if (!email) return refuseLink(services, context);
  await takeAttempt(services, context, { action: LINK_ACTION, email });
  const account = await services.accounts.find(email);
  if (!await services.hasher.verify(form.optional("password") ?? "", account?.hash) || !account) {
    return refuseLink(services, context);
  }
  cookies.delete(COOKIE);
  return await admitAccount(services, { context, cookies, flow: flowToAccount() }, account);
}

function linkPage(
  { config }: PasswordPageServices,
  { token, link, problem }: { token: string; link: PasswordLinkOptions; problem?: string },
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
        ${problemNotice(problem)}
        <input type="hidden" name="token" value="${token}">
        ${emailField(link.address, { isFixed: true })} ${newPasswordField(config.minLength)}
        <button type="submit" class="primary">Set password</button>
      </form>
    `,
    problem ? 400 : 200,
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
