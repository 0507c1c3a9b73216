import { SECOND } from "../../lib/base/clock.ts";
import { lazy } from "../../lib/base/lazy.ts";
import { withCurrentOwner } from "../../lib/identity/authentication/key_owners.ts";
import type { Authenticate } from "../../lib/identity/authentication/mod.ts";
import { withSuspensionCheck } from "../../lib/identity/authentication/suspension.ts";
import { isStillAdmitted } from "../../lib/identity/login/mod.ts";
import type { Grants } from "../../lib/identity/oauth/grants.ts";
import type { OwnKeyRules } from "../../lib/identity/people/own_keys.ts";
import { People } from "../../lib/identity/people/people.ts";
import { withPersonUpdates } from "../../lib/identity/people/rechecks.ts";
import { type ClientIpOf, createClientIpOf } from "../../routes/client_ip.ts";
import type { Core } from "../core.ts";
import { type Credentials, wireCredentials } from "./credentials.ts";
import type { AuthorizationServer } from "./oauth.ts";
import { wireProviders } from "./providers.ts";
import type { SignInPages } from "./sign_in.ts";

/** All that finds out who is calling. */
export interface IdentityServices {
  readonly authenticate: Authenticate;
  readonly readCredential: Credentials["readCredential"];
  readonly clientIpOf: ClientIpOf;
  readonly people: People;
  readonly grants: Grants;
  readonly ownKeyRules: OwnKeyRules;
  /** Loaded on first use, as is `signIn`: most instances only relay calls. */
  readonly oauth: () => Promise<AuthorizationServer>;
  readonly signIn: () => Promise<SignInPages>;
  /** Has a login's tokens kept with each grant, until `closing` aborts. */
  keepSubjectTokens(login: string, closing: AbortSignal): void;
}

/** `endpoints` gives the named endpoints of the configuration that is being served. */
export async function wireIdentity(
  core: Core,
  endpoints: () => readonly string[],
): Promise<IdentityServices> {
  const { store, clock, audit, settings: { config } } = core;
  const clientIpOf = createClientIpOf(config.trustedProxies);
  const exchanges = new Set<{ login: string }>();
  const providers = await wireProviders(
    core,
    (name) => exchanges.values().some(({ login }) => login === name),
  );
  const people = new People(store, clock);
  const credentials = await wireCredentials(core, providers);
  const ownKeyRules: OwnKeyRules = {
    clock,
    maxUnseenMs: config.limits.grantSeconds * SECOND,
    isAdmitted: (identity) => isStillAdmitted(providers, identity),
    hasEnded: credentials.hasKeyEnded,
  };
  const authenticate = withSuspensionCheck(
    withCurrentOwner(credentials.authenticate, { people, rules: ownKeyRules }),
    { people, audit },
  );

  // These are built after the start, so they must not be the first to find a mistake in a setting.
  const oauth = lazy(async () =>
    (await import("./oauth.ts")).wireOAuth(core, {
      clientIpOf,
      credentials,
      endpoints,
      providers: withPersonUpdates(providers, people),
    })
  );
  const signIn = lazy(async () =>
    (await import("./sign_in.ts")).wireSignIn(core, { providers, oauth: await oauth(), people })
  );
  const { grants, readCredential } = credentials;
  return {
    authenticate,
    readCredential,
    clientIpOf,
    people,
    grants,
    ownKeyRules,
    oauth,
    signIn,
    keepSubjectTokens(login, closing): void {
      const exchange = { login };
      exchanges.add(exchange);
      closing.addEventListener("abort", () => exchanges.delete(exchange));
    },
  };
}
