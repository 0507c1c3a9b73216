import { SECOND } from "../../lib/base/clock.ts";
import { Tickets } from "../../lib/base/crypto/tickets.ts";
import { isStillAdmitted, type LoginProviders } from "../../lib/identity/login/mod.ts";
import { openPasswords } from "../../lib/identity/login/password/mod.ts";
import { SessionReplays } from "../../lib/identity/oauth/session_replays.ts";
import { BrowserSessions } from "../../lib/identity/people/browser_sessions.ts";
import type { People } from "../../lib/identity/people/people.ts";
import type { Core } from "../core.ts";
import { RememberedConsents } from "../../routes/oauth/remembered_consents.ts";
import { authorizeRoute } from "../../routes/oauth/authorize.ts";
import type { FlowServices } from "../../routes/oauth/browser_flow.ts";
import { callbackRoute } from "../../routes/oauth/callback.ts";
import { decisionRoute } from "../../routes/oauth/decision.ts";
import { formLimitOf } from "../../routes/oauth/messages.ts";
import type { AccountSection } from "../../routes/pages/account/mod.ts";
import { profileSection } from "../../routes/pages/account/profile.ts";
import { revokeSessionRoute, sessionsSection } from "../../routes/pages/account/sessions.ts";
import { FLOW_MS, FlowCookies } from "../../routes/pages/flow_cookies.ts";
import { loginRoutes } from "../../routes/pages/login.ts";
import { logoutRoutes } from "../../routes/pages/logout.ts";
import { personRateLimit } from "../../routes/pages/person_rate_limit.ts";
import { SessionCookie } from "../../routes/pages/session_cookie.ts";
import { createSignedIn, type SignedIn } from "../../routes/pages/signed_in.ts";
import type { Route } from "../../routes/route.ts";
import type { AuthorizationServer } from "./oauth.ts";
import { wireSaml } from "./saml.ts";

/** Each one writes a browser session and a code, so this bounds the codes that a person holds. */
const SIGN_INS = { most: 60, what: "sign-ins" };

/** Sign-in's part of the route table, and what other pages are built on. */
export interface SignInPages {
  readonly routes: Route[];
  readonly signedIn: SignedIn;
  /** For the top of the account page: how to get an email confirmed. */
  readonly accountNotices: AccountSection[];
  readonly accountSections: AccountSection[];
}

/** The pages at which a person signs in, consents and signs out. */
export async function wireSignIn(
  core: Core,
  { providers, oauth, people }: {
    providers: LoginProviders;
    oauth: AuthorizationServer;
    people: People;
  },
): Promise<SignInPages> {
  const { store, keys, clock, log, audit, settings: { origin, config } } = core;
  const { refusalAudit, codes, grants } = oauth;
  const formLimit = formLimitOf(config.limits, clock);
  const lifetimeMs = config.limits.browserSessionSeconds * SECOND;
  const sessions = new BrowserSessions(store, { people, clock, lifetimeMs });
  const sessionCookie = new SessionCookie(sessions, {
    keys,
    clock,
    refusalAudit,
    isHonoured: (identity, since) =>
      isStillAdmitted(providers, identity) &&
      core.names.hasStood(`provider ${identity.provider}`, since),
  });
  const flow: FlowServices = {
    origin,
    refusalAudit,
    audit,
    providers,
    people,
    sessionCookie,
    codes,
    limitSignIns: personRateLimit(clock, SIGN_INS),
    sessionReplays: new SessionReplays(store, { clock, keptMs: FLOW_MS }),
    flows: new FlowCookies({ keys, clock }),
    consentForms: new Tickets("consent 1", { keys, clock }),
    consents: new RememberedConsents({ keys, clock, store, people }),
  };
  const signedIn = createSignedIn({
    origin,
    sessionCookie,
    refusalAudit,
    admins: config.admins,
    editors: config.editors,
    formLimit,
  });
  const passwords = openPasswords(config.login, { store, clock });
  const passwordPages = passwords && (await import("./passwords.ts"))
    .wirePasswordPages(core, { passwords, flow, signedIn, grants, formLimit });
  return {
    signedIn,
    accountNotices: passwordPages ? [passwordPages.confirmation] : [],
    accountSections: [
      profileSection(providers),
      sessionsSection(sessions),
      passwordPages?.change,
    ].filter((section) => section !== undefined),
    routes: [
      authorizeRoute(flow, oauth),
      decisionRoute(flow, formLimit),
      callbackRoute(flow, log),
      ...loginRoutes(flow, { formLimit, inline: passwordPages?.form }),
      ...passwordPages?.routes ?? [],
      ...logoutRoutes(signedIn, flow, sessions),
      revokeSessionRoute(signedIn, { sessions, audit }),
      ...wireSaml(core, providers, { flows: flow.flows, refusalAudit, formLimit }),
    ],
  };
}
