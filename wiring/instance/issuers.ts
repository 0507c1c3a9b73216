import { cloudflareAccessCredential } from "../../lib/identity/authentication/cloudflare_access.ts";
import type { CredentialKind } from "../../lib/identity/authentication/credential.ts";
import { introspectionCredential } from "../../lib/identity/authentication/introspection.ts";
import { jwtCredential } from "../../lib/identity/authentication/jwt.ts";
import { boundedFetch } from "../../lib/base/bounded_fetch.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { teamOrigin } from "../../lib/base/config/mod.ts";
import type { Grant } from "../../lib/identity/oauth/grants.ts";
import {
  type IdJagIssuers,
  idJagIssuersOf,
  isIdJagGrantAllowed,
} from "../../lib/identity/oauth/id_jag_grant.ts";
import type { Core } from "../core.ts";

/** The credentials that the gateway accepts from other issuers. */
export interface Issuers {
  readonly bearerTokens: readonly CredentialKind[];
  readonly proxyHeaders: readonly CredentialKind[];
  readonly idJagIssuers: IdJagIssuers;
  isAssertionHonoured(grant: Grant): boolean;
}

/** No issuer is contacted until it is needed. */
export function wireIssuers(core: Core): Issuers {
  const { clock, secrets, settings: { origin, config } } = core;
  const { jwt, introspection, cloudflareAccess: access, idJag } = config.credentials;
  const bounds = { peer: "The token's issuer", clock, timeoutMs: 5 * SECOND };
  const fetch = boundedFetch(core.fetch, bounds);
  const services = { origin, logins: config.login, clock, fetch };
  const verifiedIssuers = [...jwt, ...idJag].map(({ issuer }) => issuer)
    .concat(origin, access ? teamOrigin(access.team) : []);
  const introspectionServices = {
    origin,
    logins: config.login,
    clock,
    fetch,
    secrets,
    verifiedIssuers,
    acceptsAccess: access !== undefined,
  };
  const idJagIssuers = idJagIssuersOf(idJag, services);
  return {
    bearerTokens: [
      ...jwt.map((entry) => jwtCredential(entry, services)),
      ...introspection ? [introspectionCredential(introspection, introspectionServices)] : [],
    ],
    proxyHeaders: access ? [cloudflareAccessCredential(access, services)] : [],
    idJagIssuers,
    isAssertionHonoured: (grant) => isIdJagGrantAllowed(grant, idJagIssuers),
  };
}
