import { html } from "hono/html";
import { type Account, withPassword } from "../../../lib/login/password/accounts.ts";
import { faultOfPassword } from "../../../lib/login/password/strength.ts";
import type { Route } from "../../route.ts";
import type { AccountSection } from "../account/mod.ts";
import { PageError } from "../error.ts";
import { framedPage, section } from "../frame.ts";
import { type Html, notice, redirect } from "../layout.ts";
import type { SignedIn, Visitor } from "../signed_in.ts";
import { type Desk, startAfresh, takeAttempt } from "./desk.ts";
import { addressField, faultNotice, newPasswordField, passwordField } from "./fields.ts";

const PATH = "/account/password";
const ACTION = "password.change";

/** For a password account: what is left to do about its address. */
export function confirmationSection(desk: Desk): AccountSection {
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
export function passwordSection(desk: Desk): AccountSection {
  return async (visitor) => {
    const account = await accountOf(desk, visitor);
    return account && changeForm(desk, visitor, { account });
  };
}

/** Changes the visitor's password, and ends everything that the old one had opened. */
export function changePasswordRoute(signedIn: SignedIn, desk: Desk): Route {
  const { accounts, hasher, witness, knownBrowsers, config: { minLength } } = desk;
  return {
    method: "POST",
    paths: [PATH],
    ...signedIn(async (visitor, context) => {
      const { form, cookies, actor } = visitor;
      const before = await accountOf(desk, visitor);
      if (!before) throw noPassword();
      const { address, stamp } = before;
      const refuse = (fault: string): Promise<Response> => {
        const content = changeForm(desk, visitor, { account: before, fault });
        return framedPage(visitor, { title: "Your account", content, status: 400 });
      };

      const password = form.optional("password") ?? "";
      const fault = faultOfPassword(password, { address, minLength });
      if (fault) return refuse(fault);
      const isKnownBrowser = knownBrowsers.knows(cookies, before);
      await takeAttempt(desk, context, { action: ACTION, address, isKnownBrowser });
      if (!await hasher.verify(form.optional("current") ?? "", before.hash)) {
        witness.refused(context, { ...actor, action: ACTION, outcome: "invalid_credential" });
        return refuse("The current password is wrong.");
      }
      const hash = await hasher.hash(password);
      const account = await accounts.change(
        address,
        (latest) => latest?.stamp === stamp ? withPassword(latest, hash) : undefined,
      );
      if (!account) return refuse("The password has just been changed elsewhere.");
      await startAfresh(desk, { context, cookies, action: ACTION }, { account, before });
      return redirect("/account?changed=password#password");
    }),
  };
}

async function accountOf({ accounts }: Desk, { principal }: Visitor): Promise<Account | undefined> {
  const { provider, subject } = principal.identity;
  return provider === accounts.provider ? await accounts.get(subject) : undefined;
}

function changeForm(
  { config }: Desk,
  { csrfField, url }: Visitor,
  { account, fault }: { account: Account; fault?: string },
): Html {
  const isChanged = url.searchParams.get("changed") === "password";
  return section(
    "Password",
    html`
      <form id="password" method="post" action="${PATH}" class="stack">
        ${isChanged && notice("good", "Your password is changed.")} ${faultNotice(fault)}
        ${csrfField} ${addressField(account.address, { isFixed: true })}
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
