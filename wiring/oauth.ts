import {
  accessTokenCredential,
  apiKeyCredential,
  type Authenticate,
  authenticator,
} from "../lib/auth/mod.ts";
import { Tickets } from "../lib/crypto/tickets.ts";
import { createLoginProviders } from "../lib/login/mod.ts";
import { AccessTokens } from "../lib/oauth/access_tokens.ts";
import { Audiences } from "../lib/oauth/audience.ts";
import { codeGrant } from "../lib/oauth/code_grant.ts";
import { Codes } from "../lib/oauth/codes.ts";
import { Grants } from "../lib/oauth/grants.ts";
import { Rechecks } from "../lib/oauth/rechecks.ts";
import { refreshGrant } from "../lib/oauth/refresh_grant.ts";
import { tokenRevoker } from "../lib/oauth/revocation.ts";
import { TokenIssuer } from "../lib/oauth/token_issuer.ts";
import type { Core } from "../lib/runtime/core.ts";
import type { AddressOf } from "../routes/client_address.ts";
import { Approvals } from "../routes/oauth/approvals.ts";
import { authorizeRoute } from "../routes/oauth/authorize.ts";
import type { FlowServices } from "../routes/oauth/browser_flow.ts";
import { callbackRoute } from "../routes/oauth/callback.ts";
import { decisionRoute } from "../routes/oauth/decision.ts";
import { registerRoute } from "../routes/oauth/register.ts";
import { resourceMetadataRoute } from "../routes/oauth/resource_metadata.ts";
import { revokeRoute } from "../routes/oauth/revoke.ts";
import { serverMetadataRoute } from "../routes/oauth/server_metadata.ts";
import { tokenRoute } from "../routes/oauth/token.ts";
import { Witness } from "../routes/oauth/witness.ts";
import { FlowCookies } from "../routes/pages/flow_cookies.ts";
import type { Route } from "../routes/route.ts";
import { wireClients } from "./oauth_clients.ts";

/** Builds the authorization server: its routes, and the check of the tokens that it issues. */
export function wireOAuth(
  core: Core,
  addressOf: AddressOf,
): { routes: Route[]; authenticate: Authenticate } {
  const { store, keys, clock, log, audit, fetch, secrets, settings: { origin, config } } = core;
  const { limits } = config;
  const formLimit = { bytes: limits.formBytes, name: "limits.formBytes" };
  const { clients, records, registrar, mayRedirectTo, admitClient } = wireClients(core);
  const callbackUrl = `${origin}/callback`;
  const providers = createLoginProviders(config.login, { callbackUrl, fetch, clock, secrets });
  const [provider] = providers.values();
  if (providers.size > 1) {
    log.warn(`New sign-ins go to "${provider.name}", the first under "login"`);
  }

  const audiences = new Audiences(origin);
  const grants = new Grants(store, {
    clock,
    audit,
    isHonoured: ({ identity, client }) =>
      providers.has(identity.provider) && clients.isStillAllowed(client),
  });
  const accessTokens = new AccessTokens(store, { grants, clock });
  const issuer = new TokenIssuer(store, { clock, limits });
  const grantServices = { store, grants, issuer, audiences, limits, clock, audit };
  const grantTypes = new Map([
    ["authorization_code", codeGrant(grantServices)],
    ["refresh_token", refreshGrant(grantServices, new Rechecks(store, { providers, clock }))],
  ]);

  const witness = new Witness(audit, addressOf);
  const backChannel = { admitClient, witness, formLimit };
  const flow: FlowServices = {
    origin,
    witness,
    provider,
    flows: new FlowCookies({ keys, clock }),
    consentForms: new Tickets("consent 1", { keys, clock }),
    approvals: new Approvals({ keys, clock }),
    codes: new Codes(store, { clients: records, clock, limits }),
  };

  return {
    authenticate: authenticator([
      accessTokenCredential(accessTokens, clock),
      apiKeyCredential(core.apiKeys, { mode: config.credentials.apiKeys, audit, clock }),
    ]),
    routes: [
      ...audiences.paths.map((path) => resourceMetadataRoute(origin, path)),
      serverMetadataRoute(origin, {
        grantTypes: [...grantTypes.keys()],
        resourcePaths: audiences.paths,
      }),
      registerRoute(registrar, backChannel),
      authorizeRoute(flow, { clients, mayRedirectTo, audiences }),
      decisionRoute(flow, formLimit),
      callbackRoute(flow, { providers, audit, log }),
      tokenRoute(grantTypes, backChannel),
      revokeRoute(tokenRevoker(store, { grants, accessTokens, audit }), backChannel),
    ],
  };
}
