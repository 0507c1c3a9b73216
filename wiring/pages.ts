import type { BackendInspector } from "../lib/operations/admin/backend_inspector.ts";
import type { LoginProviders } from "../lib/identity/login/mod.ts";
import type { OwnKeyRules } from "../lib/identity/people/own_keys.ts";
import type { People } from "../lib/identity/people/people.ts";
import type { Core } from "./core.ts";
import { insightRoutes } from "../routes/admin/insights/mod.ts";
import type { Route } from "../routes/route.ts";
import { wireConsole } from "./console.ts";
import type { AuthorizationServer } from "./oauth.ts";
import type { Relay } from "./relay.ts";
import { wireSignIn } from "./sign_in.ts";

interface PageParts {
  readonly providers: LoginProviders;
  readonly oauth: AuthorizationServer;
  readonly people: People;
  readonly relay: Relay;
  readonly rules: OwnKeyRules;
  readonly inspector: BackendInspector;
}

/** All that a browser opens, but for the home page. */
export async function wirePages(core: Core, parts: PageParts): Promise<Route[]> {
  const { oauth, people, relay, rules, inspector } = parts;
  const signIn = await wireSignIn(core, parts);
  return [
    ...wireConsole(core, { relay, signIn, people, grants: oauth.grants, rules }),
    ...signIn.routes,
    ...insightRoutes(signIn.signedIn, { ...core, inspector, people }),
  ];
}
