import { html } from "hono/html";
import { normalEmail } from "../../../lib/identity/login/claims.ts";
import { newAccount, type PasswordAccount } from "../../../lib/identity/login/password/accounts.ts";
import { passwordProblem } from "../../../lib/identity/login/password/strength.ts";
import { personFacts } from "../../../lib/identity/oauth/events.ts";
import { openFlow, resumeFinished } from "../../oauth/browser_flow.ts";
import type { SignInCallback } from "../../oauth/finish_sign_in.ts";
import type { Route, RouteContext } from "../../route.ts";
import { Cookies } from "../cookies.ts";
import { icon, page } from "../layout.ts";
import { readFlowForm } from "../login.ts";
import { type PasswordPageServices, takeAttempt } from "./services.ts";
import { emailField, type FormRetry, newPasswordField, problemNotice } from "./fields.ts";
import { admitAccount, flowToAccount } from "./sign_in.ts";

const ACTION = "user.sign_up";

/** `/signup`. It goes on with the sign-in that led to it, if one did. */
export function signUpRoutes(services: PasswordPageServices): Route[] {
  const row = { paths: ["/signup"], kind: "page", needs: "public" } as const;
  return [
    { ...row, method: "GET", handle: (context) => show(services, context) },
    { ...row, method: "POST", handle: (context) => signUp(services, context) },
  ];
}

async function show(services: PasswordPageServices, { req }: RouteContext): Promise<Response> {
  const cookies = new Cookies(req.raw, services.origin);
  const flowId = req.query("flow");
  const begun = flowId === undefined ? undefined : openFlow(services, cookies, flowId);
  if (!await services.signUp.isOpen()) return closedPage(begun?.id, 200);
  const flow = begun ?? flowToAccount();
  if (!begun) services.flows.save(cookies, flow);
  return cookies.applyTo(await signUpPage(services, flow.id));
}

async function signUp(services: PasswordPageServices, context: RouteContext): Promise<Response> {
  const { accounts, hasher, refusalAudit, audit, config: { minLength } } = services;
  const { form, cookies, flow } = await readFlowForm(services, context.req.raw, services.formLimit);
  if (flow.finished) return resumeFinished(services, flow);
  if (!await services.signUp.isOpen()) {
    refusalAudit.record(context, { action: ACTION, outcome: "closed" });
    return closedPage(flow.id, 403);
  }
  const email = normalEmail(form.optional("email")?.trim() ?? "");
  if (!email) return signUpPage(services, flow.id, { problem: "That is not an email address." });
  const password = form.optional("password") ?? "";
  const problem = passwordProblem(password, { email, minLength });
  if (problem) return signUpPage(services, flow.id, { email, problem });

  // Counted against the email as a sign-in is, because an existing account's password is tried.
  await takeAttempt(services, context, { action: ACTION, email });
  const made = newAccount({
    address: email,
    confirmed: false,
    groups: [],
    hash: await hasher.hash(password),
  });
  if (!await accounts.change(email, (holder) => holder ? undefined : made)) {
    // After a double click the browser shows only the second answer, so that one signs in.
    const holder = await accounts.find(email);
    if (holder && await hasher.verify(password, holder.hash)) {
      return await admitNew(services, { context, cookies, flow }, holder);
    }
    refusalAudit.record(context, { action: ACTION, outcome: "taken" });
    const problem = "This email address has an account. If you did not make it, tell the operator.";
    return signUpPage(services, flow.id, { email, problem });
  }
  audit.record({
    ...refusalAudit.requestContextOf(context),
    action: ACTION,
    outcome: "success",
    ...personFacts(accounts.identityOf(made)),
  });
  return await admitNew(services, { context, cookies, flow }, made);
}

/** If no client is waiting, the first one's sign-in will not ask for the password again. */
async function admitNew(
  services: PasswordPageServices,
  callback: SignInCallback,
  account: PasswordAccount,
): Promise<Response> {
  const response = await admitAccount(services, callback, account);
  const session = services.sessionCookie.idIn(callback.cookies);
  if (!session || "client" in callback.flow.signIn.purpose) return response;
  const added = new Cookies(callback.context.req.raw, services.origin);
  services.justSet.mark(added, account, session);
  return added.applyTo(response);
}

function signUpPage(
  { config }: PasswordPageServices,
  flowId: string,
  { email, problem }: FormRetry = {},
): Promise<Response> {
  return page(
    "Sign up",
    html`
      <h1>Create an account</h1>
      <p class="muted">No mail is sent. Your email address counts once the operator has confirmed it.</p>
      <form method="post" action="/signup" class="stack">
        ${problemNotice(problem)}
        <input type="hidden" name="flow" value="${flowId}">
        ${emailField(email)} ${newPasswordField(config.minLength)}
        <button type="submit" class="primary">Create account</button>
        <small>Have one already? <a href="/login?flow=${flowId}">Sign in</a>.</small>
      </form>
    `,
    problem ? 400 : 200,
  );
}

function closedPage(flowId: string | undefined, status: number): Promise<Response> {
  return page(
    "Coming soon",
    html`
      <div class="emblem warn">${icon("gateway")}</div>
      <h1>Sign-up is coming soon</h1>
      <p class="muted">For now, accounts are by invitation. Ask the gateway's operator for one.</p>
      <p><a href="${flowId ? `/login?flow=${flowId}` : "/login"}">Sign in</a></p>
    `,
    status,
  );
}
