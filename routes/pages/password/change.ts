import { html } from "hono/html";
import {
  type PasswordAccount,
  withPassword,
} from "../../../lib/identity/login/password/accounts.ts";
import { passwordProblem } from "../../../lib/identity/login/password/strength.ts";
import type { SessionId } from "../../../lib/identity/people/browser_sessions.ts";
import type { Route, RouteContext } from "../../route.ts";
import type { AccountSection } from "../account/mod.ts";
import { PageError } from "../error.ts";
import { framedPage, section } from "../frame.ts";
import { type Html, notice, redirect } from "../layout.ts";
import type { PageHandler, SignedIn, SignedInPerson } from "../signed_in.ts";
import { type PasswordPageServices, startNewSession, takeAttempt } from "./services.ts";
import { emailField, newPasswordField, passwordField, problemNotice } from "./fields.ts";
import { ACTION, admitLateRepeat, admitRepeat, repeatableOf } from "./repeated_change.ts";

const PATH = "/account/password";
const CHANGED_PATH = "/account?changed=password#password";
const CHANGED_ELSEWHERE = "The password has just been changed elsewhere.";

/** For a password account whose email is not confirmed: how to get it confirmed. */
export function confirmationSection(services: PasswordPageServices): AccountSection {
  return async (user) => {
    const account = await accountOf(services, user);
    if (!account || account.confirmed) return undefined;
    return notice(
      "warn",
      html`<strong><bdi>${account.address}</bdi> is not confirmed yet.</strong> When the operator
        writes to that email, answer with your account id:
        <code class="copy">${user.principal.id}</code>`,
    );
  };
}

/** For a password account: the form that changes it. */
export function passwordSection(services: PasswordPageServices): AccountSection {
  return async (user) => {
    const account = await accountOf(services, user);
    return account && changeForm(services, user, { account });
  };
}

/** Why the form is shown again. */
class FormError extends Error {}

/**
 * Changes the user's password, and ends the sessions, grants and keys that came from the old one.
 */
export function changePasswordRoute(signedIn: SignedIn, services: PasswordPageServices): Route {
  const { accounts, hasher, sessionReplays, refusalAudit, knownBrowsers, config: { minLength } } =
    services;

  async function change(
    { form, cookies, actor, confirm }: SignedInPerson,
    context: RouteContext,
    before: PasswordAccount,
  ): Promise<SessionId> {
    if (!await hasher.verify(form.optional("current") ?? "", before.hash)) {
      refusalAudit.record(context, { ...actor, action: ACTION, outcome: "invalid_credential" });
      throw new FormError("The current password is wrong.");
    }
    const hash = await hasher.hash(form.optional("password") ?? "");
    await confirm();
    const account = await accounts.change(
      before.address,
      (latest) => latest?.stamp === before.stamp ? withPassword(latest, hash) : undefined,
    );
    if (!account) throw new FormError(CHANGED_ELSEWHERE);
    return await startNewSession(services, { context, cookies, action: ACTION }, {
      account,
      before,
    });
  }

  async function submit(
    user: SignedInPerson,
    context: RouteContext,
    before: PasswordAccount,
  ): Promise<void> {
    const { form, cookies, session } = user;
    const email = before.address;
    const problem = passwordProblem(form.optional("password") ?? "", { email, minLength });
    if (problem) throw new FormError(problem);
    const isKnownBrowser = knownBrowsers.knows(cookies, before);
    await takeAttempt(services, context, { action: ACTION, email, isKnownBrowser });
    let isFirst = false;
    const next = await sessionReplays.once(repeatableOf(session.id, form), () => {
      isFirst = true;
      return change(user, context, before);
    });
    if (isFirst) return;
    const account = await accounts.get(before.subject);
    if (
      next && account && await admitRepeat(services, { context, cookies, form }, { account, next })
    ) {
      return;
    }
    throw new FormError(CHANGED_ELSEWHERE);
  }

  const handler: PageHandler = async (user, context) => {
    const account = await accountOf(services, user);
    if (!account) throw noPassword();
    try {
      await submit(user, context, account);
      return redirect(CHANGED_PATH);
    } catch (error) {
      if (!(error instanceof FormError)) throw error;
      const content = changeForm(services, user, { account, problem: error.message });
      return framedPage(user, { title: "Your account", content, status: 400 });
    }
  };
  return {
    method: "POST",
    paths: [PATH],
    ...signedIn(
      handler,
      "signed in",
      async (post) => await admitLateRepeat(services, post) ? redirect(CHANGED_PATH) : undefined,
    ),
  };
}

async function accountOf(
  { accounts }: PasswordPageServices,
  { principal }: SignedInPerson,
): Promise<PasswordAccount | undefined> {
  const { provider, subject } = principal.identity;
  return provider === accounts.provider ? await accounts.get(subject) : undefined;
}

function changeForm(
  { config }: PasswordPageServices,
  { csrfField, url }: SignedInPerson,
  { account, problem }: { account: PasswordAccount; problem?: string },
): Html {
  const isChanged = url.searchParams.get("changed") === "password";
  return section(
    "Password",
    html`
      <form id="password" method="post" action="${PATH}" class="stack">
        ${isChanged && notice("good", "Your password is changed.")} ${problemNotice(problem)}
        ${csrfField} ${emailField(account.address, { isFixed: true })}
        ${passwordField("current", "Current password")} ${newPasswordField(config.minLength)}
        <button type="submit">Change password</button>
        <small>This signs out your other browsers and your MCP clients, and ends the keys you made.</small>
      </form>
    `,
  );
}

function noPassword(): PageError {
  return new PageError(400, {
    title: "This account has no password",
    message: "You signed in through another service.",
    advice: "Change your password there.",
  });
}
