import { PasswordAttempts } from "../../lib/identity/login/password/attempts.ts";
import { PasswordHasher } from "../../lib/identity/login/password/hasher.ts";
import type { Passwords } from "../../lib/identity/login/password/mod.ts";
import { signOutEverywhere } from "../../lib/identity/oauth/sign_out.ts";
import type { Core } from "../core.ts";
import type { FlowServices } from "../../routes/oauth/browser_flow.ts";
import type { AccountSection } from "../../routes/pages/account/mod.ts";
import type { InlineProvider } from "../../routes/pages/login.ts";
import {
  changePasswordRoute,
  confirmationSection,
  passwordSection,
} from "../../routes/pages/password/change.ts";
import type { PasswordPageServices } from "../../routes/pages/password/services.ts";
import { JustSetPasswords } from "../../routes/pages/password/just_set.ts";
import { KnownBrowsers } from "../../routes/pages/password/known_browsers.ts";
import { linkRoutes } from "../../routes/pages/password/link.ts";
import { passwordForm, passwordSignInRoute } from "../../routes/pages/password/sign_in.ts";
import { signUpRoutes } from "../../routes/pages/password/sign_up.ts";
import type { SignedIn } from "../../routes/pages/signed_in.ts";
import type { Route } from "../../routes/route.ts";
import type { AuthorizationServer } from "./oauth.ts";

interface PasswordPages {
  readonly routes: Route[];
  readonly form: InlineProvider;
  readonly confirmation: AccountSection;
  readonly change: AccountSection;
}

/** The pages of the `password` provider. */
export function wirePasswordPages(
  core: Core,
  { passwords, flow, signedIn, grants, formLimit }:
    & { passwords: Passwords; flow: FlowServices; signedIn: SignedIn }
    & Pick<AuthorizationServer, "grants">
    & Pick<PasswordPageServices, "formLimit">,
): PasswordPages {
  const services: PasswordPageServices = {
    origin: flow.origin,
    flows: flow.flows,
    consentForms: flow.consentForms,
    consents: flow.consents,
    codes: flow.codes,
    sessionReplays: flow.sessionReplays,
    refusalAudit: flow.refusalAudit,
    audit: flow.audit,
    providers: flow.providers,
    people: flow.people,
    sessionCookie: flow.sessionCookie,
    limitSignIns: flow.limitSignIns,
    config: passwords.config,
    accounts: passwords.accounts,
    links: passwords.links,
    signUp: passwords.signUp,
    formLimit,
    clock: core.clock,
    hasher: new PasswordHasher(passwords.config),
    attempts: new PasswordAttempts(core.rates, passwords.config),
    knownBrowsers: new KnownBrowsers({ keys: core.keys, clock: core.clock }),
    justSet: new JustSetPasswords({
      keys: core.keys,
      clock: core.clock,
      sessionCookie: flow.sessionCookie,
      accounts: passwords.accounts,
    }),
    signOutEverywhere: signOutEverywhere(core.store, { people: flow.people, grants }),
  };
  return {
    form: passwordForm(services),
    confirmation: confirmationSection(services),
    change: passwordSection(services),
    routes: [
      passwordSignInRoute(services),
      ...signUpRoutes(services),
      ...linkRoutes(services),
      changePasswordRoute(signedIn, services),
    ],
  };
}
