import type { TokenExchangeAuth } from "../../../base/config/backend_token_schema.ts";
import type { LoginConfig } from "../../../base/config/mod.ts";
import { accessServer, discoveredServer } from "../../../identity/login/oidc_server.ts";
import type { SubjectTokenType } from "../../../identity/login/provider.ts";
import type { CredentialServices } from "../credential.ts";
import type { IssuedToken, TokenClient } from "../tokens/token_client.ts";
import {
  configuredServer,
  lazyTokenClient,
  resourceOf,
  type ServerLookup,
} from "../tokens/token_server.ts";

const TOKEN_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const TOKEN_TYPE = "urn:ietf:params:oauth:token-type:";

export type ExchangeLogin = Extract<LoginConfig, { type: "oidc" | "cloudflare-access" }>;

interface ExchangeSettings {
  readonly backend: string;
  readonly url: string;
  readonly auth: TokenExchangeAuth;
  readonly login: ExchangeLogin;
}

/** One way to turn a person's token from the identity provider into one for a backend. */
export interface ExchangeGrant {
  readonly subjectType: SubjectTokenType;
  exchange(subjectToken: string): Promise<IssuedToken>;
}

type Services = Pick<CredentialServices, "fetch" | "clock" | "secrets">;

/** RFC 8693 §2.1. A token always has a target, so that a backend cannot use it at another. */
function rfc8693(settings: ExchangeSettings, services: Services): ExchangeGrant {
  const { subjectToken: subjectType = "access_token", scopes, audience, resource } = settings.auth;
  const client = exchangeClient(settings, services);
  return {
    subjectType,
    exchange: (subjectToken) =>
      client.request(TOKEN_EXCHANGE, {
        subject_token: subjectToken,
        subject_token_type: TOKEN_TYPE + subjectType,
        requested_token_type: `${TOKEN_TYPE}access_token`,
        scope: scopes?.join(" "),
        audience,
        resource: resource ?? (audience ? false : resourceOf(settings.url)),
      }),
  };
}

/**
 * Entra's on-behalf-of flow. The assertion's audience must be the gateway's application. That holds
 * for an ID token, but an access token is for Microsoft Graph unless the login asks for another API.
 */
function onBehalfOf(settings: ExchangeSettings, services: Services): ExchangeGrant {
  const { url, auth, login } = settings;
  const asksForOwnApi = login.scopes?.some((scope) =>
    scope.startsWith("api://") || scope.includes(`${login.clientId}/`)
  );
  const scopes = auth.scopes ?? [`${auth.audience ?? URL.parse(url)?.origin}/.default`];
  const client = exchangeClient(settings, services);
  return {
    subjectType: auth.subjectToken ?? (asksForOwnApi ? "access_token" : "id_token"),
    exchange: (assertion) =>
      client.request(JWT_BEARER, {
        assertion,
        requested_token_use: "on_behalf_of",
        scope: scopes.join(" "),
        resource: auth.resource,
      }),
  };
}

/**
 * MCP's Enterprise-Managed Authorization, §4 and §5. The identity provider gives the login's client
 * an ID-JAG, which the backend's authorization server takes from the client that is registered there.
 */
function idJag(settings: ExchangeSettings, services: Services): ExchangeGrant {
  const { backend, url, auth, login } = settings;
  const { subjectToken: subjectType = "id_token", issuer = auth.audience, tokenUrl } = auth;
  const target = { scope: auth.scopes?.join(" "), resource: auth.resource ?? resourceOf(url) };
  const provider = lazyTokenClient(
    backend,
    { server: loginServer(login, services), client: login },
    services,
  );
  const resourceServer = lazyTokenClient(backend, {
    // The schema requires an issuer.
    server: configuredServer(backend, { issuer, tokenUrl })!,
    // The login's secret is for the identity provider alone.
    client: { ...auth, clientId: auth.clientId ?? login.clientId },
  }, services);
  return {
    subjectType,
    async exchange(subjectToken): Promise<IssuedToken> {
      const { token: assertion } = await provider.request(TOKEN_EXCHANGE, {
        subject_token: subjectToken,
        subject_token_type: TOKEN_TYPE + subjectType,
        requested_token_type: `${TOKEN_TYPE}id-jag`,
        audience: auth.audience ?? issuer,
        ...target,
      });
      return await resourceServer.request(JWT_BEARER, { assertion, scope: target.scope });
    },
  };
}

export const EXCHANGE_GRANTS = { rfc8693, "on-behalf-of": onBehalfOf, "id-jag": idJag };

/** The server and the client are the login's, unless `auth` names others. */
function exchangeClient(
  { backend, auth, login }: ExchangeSettings,
  services: Services,
): Pick<TokenClient, "request"> {
  const { clientId, clientAuth = login.clientAuth } = auth;
  const isLoginsClient = !clientId ||
    (clientId === login.clientId && !auth.clientSecret && !auth.privateKey);
  return lazyTokenClient(backend, {
    server: configuredServer(backend, auth) ?? loginServer(login, services),
    client: isLoginsClient ? { ...login, clientAuth } : { ...auth, clientId },
  }, services);
}

function loginServer(login: ExchangeLogin, { clock }: Services): ServerLookup {
  return (fetch) =>
    login.type === "oidc" ? discoveredServer(login, { fetch, clock }) : accessServer(login);
}
