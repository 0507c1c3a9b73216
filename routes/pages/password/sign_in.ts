import { html } from "hono/html";
import { personId } from "../../../lib/identity/identity.ts";
import { normalEmail } from "../../../lib/identity/login/claims.ts";
import type { PasswordAccount } from "../../../lib/identity/login/password/accounts.ts";
import { signInOf } from "../../../lib/identity/login/password/provider.ts";
import { personFacts } from "../../../lib/identity/oauth/events.ts";
import { flowNotFound, type OpenFlow, resumeFinished } from "../../oauth/browser_flow.ts";
import { finishSignIn, type SignInCallback, signInFacts } from "../../oauth/finish_sign_in.ts";
import type { Route } from "../../route.ts";
import { newFlow } from "../flow_cookies.ts";
import type { Html } from "../layout.ts";
import { type InlineProvider, loginPage, readFlowForm } from "../login.ts";
import { type PasswordPageServices, takeAttempt } from "./services.ts";
import { emailField, type FormRetry, passwordField, problemNotice } from "./fields.ts";

/** The password form on `/login`. */
export function passwordForm(
  { accounts, signUp, justSet }: PasswordPageServices,
  { email, problem }: FormRetry = {},
): InlineProvider {
  return {
    name: accounts.provider,
    async form(flowId, cookies): Promise<Html> {
      const [isOpen, account] = await Promise.all([signUp.isOpen(), justSet.accountOf(cookies)]);
      const flowField = html`<input type="hidden" name="flow" value="${flowId}">`;
      const signUpLink = isOpen && html`No account? <a href="/signup?flow=${flowId}">Sign up</a>.`;
      const typed = html`
        <form method="post" action="/login" class="stack">
          ${problemNotice(problem)} ${flowField}
          ${emailField(email)} ${passwordField("password", "Password")}
          <button type="submit" class="primary">Sign in</button>
          <small>${signUpLink} If you forgot your password, ask the gateway's operator for a link.</small>
        </form>
      `;
      if (!account || problem) return typed;
      return html`
        <form method="post" action="/login" class="stack">
          ${flowField}
          <button type="submit" class="primary">Continue as <bdi>${account.address}</bdi></button>
        </form>
        <details class="stack"><summary>Use another account</summary>${typed}</details>
      `;
    },
  };
}

/**
 * `POST /login`. An unknown email takes the same work, and gets the same response, as a known one.
 */
export function passwordSignInRoute(services: PasswordPageServices): Route {
  const { accounts, hasher, knownBrowsers, refusalAudit } = services;
  return {
    method: "POST",
    paths: ["/login"],
    kind: "page",
    needs: "public",
    async handle(context): Promise<Response> {
      const { form, cookies, flow } = await readFlowForm(
        services,
        context.req.raw,
        services.formLimit,
      );
      if (flow.finished) return resumeFinished(services, flow);
      if (form.optional("email") === undefined) {
        const account = await services.justSet.accountOf(cookies);
        if (account) return await admitAccount(services, { context, cookies, flow }, account);
        const problem = "Enter your email and password.";
        return loginPage(services, { flow, cookies }, passwordForm(services, { problem }), 400);
      }
      const email = normalEmail(form.optional("email")?.trim() ?? "") ?? "";
      const facts = signInFacts(flow.signIn.purpose);
      const account = await accounts.find(email);
      const isKnownBrowser = knownBrowsers.knows(cookies, account);
      await takeAttempt(services, context, { action: facts.action, email, isKnownBrowser });
      if (await hasher.verify(form.optional("password") ?? "", account?.hash) && account) {
        return await admitAccount(services, { context, cookies, flow }, account);
      }
      // What was typed stays out of the audit log: it may be a password in the wrong field.
      refusalAudit.record(context, {
        ...facts,
        ...account && personFacts(accounts.identityOf(account)),
        outcome: "invalid_credential",
        detail: accounts.provider,
      });
      const problem = "The email or the password is wrong.";
      return loginPage(
        services,
        { flow, cookies },
        passwordForm(services, { email, problem }),
        400,
      );
    },
  };
}

/** A sign-in that no client and no page is waiting for. */
export function flowToAccount(): OpenFlow {
  return { ...newFlow(), signIn: { purpose: { returnTo: "/account" } } };
}

/** Finishes the sign-in of a browser that has shown an account's password. */
export async function admitAccount(
  services: PasswordPageServices,
  callback: SignInCallback,
  account: PasswordAccount,
): Promise<Response> {
  const { accounts, knownBrowsers } = services;
  knownBrowsers.remember(callback.cookies, account);
  const signIn = signInOf(accounts, account);
  const response = await finishSignIn(services, callback, () => signIn);
  // If the account changed during the hashing, that change missed this session and code. End them.
  const latest = await accounts.get(account.subject);
  if (JSON.stringify(latest) === JSON.stringify(account)) return response;
  await services.signOutEverywhere(signIn.identity, {
    traceId: callback.context.get("traceId"),
    reason: "the account changed during a sign-in",
  });
  await services.people.describe(
    personId(signIn.identity),
    async () => accounts.identityOf(await accounts.get(account.subject) ?? account),
  );
  throw flowNotFound();
}
