import {
  accessTokenCredential,
  apiKeyCredential,
  type Authenticate,
  authenticator,
  cloudflareAccessCredential,
  introspectionCredential,
  jwtCredential,
  type OutsideServices,
} from "../lib/auth/mod.ts";
import { boundedFetch } from "../lib/base/bounded_fetch.ts";
import { SECOND } from "../lib/base/clock.ts";
import { teamOrigin } from "../lib/config/mod.ts";
import type { AccessTokens } from "../lib/oauth/access_tokens.ts";
import type { Core } from "../lib/runtime/core.ts";

/** What it takes to trust other issuers. None is contacted until needed. */
export function wireIssuers(core: Core): OutsideServices {
  const { clock, settings: { origin, config } } = core;
  const bounds = { peer: "The token's issuer", clock, timeoutMs: 5 * SECOND };
  return { origin, logins: config.login, clock, fetch: boundedFetch(core.fetch, bounds) };
}

/** Every configured kind of credential. A bearer token comes first, and a proxy's header last. */
export function wireCredentials(
  core: Core,
  { accessTokens, outside }: { accessTokens: AccessTokens; outside: OutsideServices },
): Authenticate {
  const { clock, audit, secrets, settings: { origin, config } } = core;
  const { apiKeys: mode, jwt, introspection, cloudflareAccess: access, idJag } = config.credentials;
  const verifiedIssuers = [...jwt, ...idJag].map(({ issuer }) => issuer)
    .concat(origin, access ? teamOrigin(access.team) : []);
  const asking = { ...outside, secrets, verifiedIssuers };
  return authenticator([
    accessTokenCredential(accessTokens, clock),
    ...jwt.map((entry) => jwtCredential(entry, outside)),
    ...introspection ? [introspectionCredential(introspection, asking)] : [],
    apiKeyCredential(core.apiKeys, { mode, audit, clock }),
    ...access ? [cloudflareAccessCredential(access, outside)] : [],
  ]);
}
