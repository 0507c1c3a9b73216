import type { LoginProviders } from "../../lib/identity/login/mod.ts";
import { Audiences } from "../../lib/identity/oauth/audience.ts";
import { codeGrant } from "../../lib/identity/oauth/code_grant.ts";
import { Codes } from "../../lib/identity/oauth/codes.ts";
import { BrowserlessGrants } from "../../lib/identity/oauth/browserless_grants.ts";
import type { Grants } from "../../lib/identity/oauth/grants.ts";
import { idJagGrant, JWT_BEARER_GRANT } from "../../lib/identity/oauth/id_jag_grant.ts";
import { machineGrant } from "../../lib/identity/oauth/machine_grant.ts";
import { ProviderRechecks } from "../../lib/identity/oauth/provider_rechecks.ts";
import { refreshGrant } from "../../lib/identity/oauth/refresh_grant.ts";
import { tokenRevoker } from "../../lib/identity/oauth/revocation.ts";
import { SubjectTokens } from "../../lib/identity/oauth/subject_tokens.ts";
import { TokenIssuer } from "../../lib/identity/oauth/token_issuer.ts";
import { People } from "../../lib/identity/people/people.ts";
import type { Core } from "../core.ts";
import type { ClientIpOf } from "../../routes/client_ip.ts";
import { formLimitOf } from "../../routes/oauth/messages.ts";
import { registerRoute } from "../../routes/oauth/register.ts";
import { resourceMetadataRoute } from "../../routes/oauth/resource_metadata.ts";
import { revokeRoute } from "../../routes/oauth/revoke.ts";
import { serverMetadataRoute } from "../../routes/oauth/server_metadata.ts";
import { tokenRoute } from "../../routes/oauth/token.ts";
import { OAuthRefusalAudit } from "../../routes/oauth/refusal_audit.ts";
import type { Route } from "../../routes/route.ts";
import type { Credentials } from "./credentials.ts";
import { wireClients } from "./oauth_clients.ts";

/** The authorization server. Its steps in the browser are in `sign_in.ts`. */
export interface AuthorizationServer
  extends Pick<ReturnType<typeof wireClients>, "clients" | "mayRedirectTo"> {
  /** For the endpoints that are served now, since each has metadata of its own. */
  routes(): Route[];
  readonly audiences: Audiences;
  readonly codes: Codes;
  readonly grants: Grants;
  readonly subjectTokens: SubjectTokens;
  readonly refusalAudit: OAuthRefusalAudit;
}

export function wireOAuth(
  core: Core,
  { clientIpOf, endpoints, providers, credentials: { grants, accessTokens, issuers } }: {
    clientIpOf: ClientIpOf;
    endpoints: () => readonly string[];
    providers: LoginProviders;
    credentials: Credentials;
  },
): AuthorizationServer {
  const { store, clock, audit, settings: { origin, config } } = core;
  const { limits } = config;
  const formLimit = formLimitOf(limits, clock);
  const { clients, records, registration, mayRedirectTo, admitClient } = wireClients(core);

  const audiences = new Audiences(origin, endpoints);
  const issuer = new TokenIssuer(store, { clock, limits });
  const people = new People(store, clock);
  const grantServices = { store, grants, people, issuer, audiences, limits, clock, audit };
  const rechecks = new ProviderRechecks(store, { providers, clock });
  const grantTypes = new Map([
    ["authorization_code", codeGrant(grantServices)],
    ["refresh_token", refreshGrant(grantServices, rechecks)],
  ]);
  const browserlessServices = {
    store,
    grants,
    people,
    issuer,
    audiences,
    limits,
    clock,
    audit,
    origin,
    browserless: new BrowserlessGrants(grantServices, core.rates),
  };
  if (Object.values(config.clients).some(({ machine }) => machine)) {
    grantTypes.set("client_credentials", machineGrant(config.clients, browserlessServices));
  }
  if (issuers?.idJagIssuers.size) {
    grantTypes.set(JWT_BEARER_GRANT, idJagGrant(issuers.idJagIssuers, browserlessServices));
  }

  const refusalAudit = new OAuthRefusalAudit(audit, clientIpOf);
  const backChannel = { admitClient, refusalAudit, formLimit };

  return {
    clients,
    mayRedirectTo,
    audiences,
    grants,
    subjectTokens: new SubjectTokens(store, { grants, rechecks, clock }),
    refusalAudit,
    codes: new Codes(store, { clients: records, clock, limits }),
    routes: () => [
      ...audiences.paths.map((path) => resourceMetadataRoute(origin, path)),
      serverMetadataRoute(origin, {
        grantTypes: [...grantTypes.keys()],
        resourcePaths: audiences.paths,
      }),
      registerRoute(registration, backChannel),
      tokenRoute(grantTypes, backChannel),
      revokeRoute(tokenRevoker(store, { grants, accessTokens, audit }), backChannel),
    ],
  };
}
