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

/** For a password account: what is left to do about its address. */
export function confirmationSection(desk: PasswordPageServices): AccountSection {
  return async (visitor) => {
    const account = await accountOf(desk, visitor);
    if (!account || account.confirmed) return undefined;
    return notice(
      "warn",
      html`<strong><bdi>${account.address}</bdi> is not confirmed yet.</strong> When the operator
        writes to that address, answer with your account id:
        <code class="copy">${visitor.principal.id}</code>`,
    );
  };
}

/** For a password account: the form that changes it. */
export function passwordSection(desk: PasswordPageServices): AccountSection {
  return async (visitor) => {
    const account = await accountOf(desk, visitor);
    return account && changeForm(desk, visitor, { account });
  };
}

/** Why the form is shown again. */
class FormFault extends Error {}

/** Changes the visitor's password, and ends everything that the old one had opened. */
export function changePasswordRoute(signedIn: SignedIn, desk: PasswordPageServices): Route {
  const { accounts, hasher, sessionReplays, refusalAudit, knownBrowsers, config: { minLength } } =
    desk;

  async function change(
    { form, cookies, actor, confirm }: SignedInPerson,
    context: RouteContext,
    before: PasswordAccount,
  ): Promise<SessionId> {
    if (!await hasher.verify(form.optional("current") ?? "", before.hash)) {
      refusalAudit.record(context, { ...actor, action: ACTION, outcome: "invalid_credential" });
      throw new FormFault("The current password is wrong.");
    }
    const hash = await hasher.hash(form.optional("password") ?? "");
    await confirm();
    const account = await accounts.change(
      before.address,
      (latest) => latest?.stamp === before.stamp ? withPassword(latest, hash) : undefined,
    );
    if (!account) throw new FormFault(CHANGED_ELSEWHERE);
    return await startNewSession(desk, { context, cookies, action: ACTION }, { account, before });
  }

  async function submit(
    visitor: SignedInPerson,
    context: RouteContext,
    before: PasswordAccount,
  ): Promise<void> {
    const { form, cookies, session } = visitor;
    const { address } = before;
    const fault = passwordProblem(form.optional("password") ?? "", { address, minLength });
    if (fault) throw new FormFault(fault);
    const isKnownBrowser = knownBrowsers.knows(cookies, before);
    await takeAttempt(desk, context, { action: ACTION, address, isKnownBrowser });
    let isFirst = false;
    const next = await sessionReplays.once(repeatableOf(session.id, form), () => {
      isFirst = true;
      return change(visitor, context, before);
    });
    if (isFirst) return;
    const account = await accounts.get(before.subject);
    if (next && account && await admitRepeat(desk, { context, cookies, form }, { account, next })) {
      return;
    }
    throw new FormFault(CHANGED_ELSEWHERE);
  }

  const handler: PageHandler = async (visitor, context) => {
    const account = await accountOf(desk, visitor);
    if (!account) throw noPassword();
    try {
      await submit(visitor, context, account);
      return redirect(CHANGED_PATH);
    } catch (error) {
      if (!(error instanceof FormFault)) throw error;
      const content = changeForm(desk, visitor, { account, fault: error.message });
      return framedPage(visitor, { title: "Your account", content, status: 400 });
    }
  };
  return {
    method: "POST",
    paths: [PATH],
    ...signedIn(
      handler,
      "signed in",
      async (post) => await admitLateRepeat(desk, post) ? redirect(CHANGED_PATH) : undefined,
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
  { account, fault }: { account: PasswordAccount; fault?: string },
): Html {
  const isChanged = url.searchParams.get("changed") === "password";
  return section(
    "Password",
    html`
      <form id="password" method="post" action="${PATH}" class="stack">
        ${isChanged && notice("good", "Your password is changed.")} ${problemNotice(fault)}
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
