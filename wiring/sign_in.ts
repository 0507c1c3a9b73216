import { Tickets } from "../lib/crypto/tickets.ts";
import { createLoginProviders, type LoginProviders } from "../lib/login/mod.ts";
import type { Core } from "../lib/runtime/core.ts";
import { Approvals } from "../routes/oauth/approvals.ts";
import { authorizeRoute } from "../routes/oauth/authorize.ts";
import type { FlowServices } from "../routes/oauth/browser_flow.ts";
import { callbackRoute } from "../routes/oauth/callback.ts";
import { decisionRoute } from "../routes/oauth/decision.ts";
import { FlowCookies } from "../routes/pages/flow_cookies.ts";
import type { Route } from "../routes/route.ts";
import type { AuthorizationServer } from "./oauth.ts";
import { wireSaml } from "./saml.ts";

export function wireProviders(core: Core): LoginProviders {
  const { origin, config } = core.settings;
  return createLoginProviders(config.login, { ...core, callbackUrl: `${origin}/callback` });
}

/** Everything that happens in a browser between consent and knowing who is there. */
export function wireSignIn(
  core: Core,
  { providers, oauth }: { providers: LoginProviders; oauth: AuthorizationServer },
): { routes: Route[] } {
  const { keys, clock, log, audit, settings: { origin, config } } = core;
  const formLimit = { bytes: config.limits.formBytes, name: "limits.formBytes" };
  const [provider] = providers.values();
  const flow: FlowServices = {
    origin,
    witness: oauth.witness,
    provider,
    flows: new FlowCookies({ keys, clock }),
    consentForms: new Tickets("consent 1", { keys, clock }),
    approvals: new Approvals({ keys, clock }),
    codes: oauth.codes,
  };
  return {
    routes: [
      authorizeRoute(flow, oauth),
      decisionRoute(flow, formLimit),
      callbackRoute(flow, { providers, audit, log }),
      ...wireSaml(core, providers),
    ],
  };
}
