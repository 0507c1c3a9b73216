import type { Audiences } from "../../lib/identity/oauth/audience.ts";
import {
  type AuthorizationRequest,
  authorizationResponseUrl,
  readAuthorizationRequest,
  readRedirectTarget,
} from "../../lib/identity/oauth/authorization_request.ts";
import type { Clients } from "../../lib/identity/oauth/clients.ts";
import { clientFingerprint } from "../../lib/identity/oauth/client.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { Parameters } from "../../lib/identity/oauth/parameters.ts";
import type { RedirectAllowlist } from "../../lib/identity/oauth/redirect_uris.ts";
import { consentPage } from "../pages/consent.ts";
import { Cookies } from "../pages/cookies.ts";
import { FLOW_MS, newFlow } from "../pages/flow_cookies.ts";
import { redirect } from "../pages/layout.ts";
import type { Route } from "../route.ts";
import { canRemember } from "./remembered_consents.ts";
import { beginSignIn, type FlowServices, onlyProvider } from "./browser_flow.ts";
import { oauthPaths } from "./messages.ts";

interface RequestRules {
  readonly clients: Clients;
  readonly mayRedirectTo: RedirectAllowlist;
  readonly audiences: Audiences;
}

/** `GET /authorize`: checks the request, and asks for consent before any identity provider. */
export function authorizeRoute(services: FlowServices, rules: RequestRules): Route {
  const { origin, flows, consentForms, consents, providers } = services;
  return {
    method: "GET",
    paths: oauthPaths("authorize"),
    kind: "page",
    needs: "public",
    async handle({ req }): Promise<Response> {
      const query = new Parameters(new URL(req.url).searchParams);
      const client = await rules.clients.current(query.required("client_id"));
      const target = readRedirectTarget(query, client, rules.mayRedirectTo);
      let request: AuthorizationRequest;
      try {
        const { id, source, name } = client;
        request = {
          ...target,
          ...readAuthorizationRequest(query, rules.audiences),
          client: { id, source, name, fingerprint: clientFingerprint(client) },
        };
      } catch (error) {
        if (!(error instanceof OAuthError)) throw error;
        // Not an open redirect: the client registered this URI, and the allowlist has it.
        return redirect(authorizationResponseUrl(target, origin, error));
      }

      const cookies = new Cookies(req.raw, origin);
      const flow = newFlow();
      const mustAsk = query.all("prompt").some((prompt) => prompt.split(" ").includes("consent"));
      const remembered = mustAsk ? undefined : await consents.covering(cookies, request);
      if (remembered) {
        const start = { flow, purpose: request, remembered };
        return cookies.applyTo(await beginSignIn(services, cookies, start));
      }
      flows.save(cookies, flow);
      const ticket = consentForms.issue(request, { binding: flow.secret, ttlMs: FLOW_MS });
      return cookies.applyTo(
        await consentPage({
          client,
          request,
          providerLabel: onlyProvider(providers)?.label,
          isRemembered: canRemember(request),
          fields: { flow: flow.id, request: ticket },
        }),
      );
    },
  };
}
