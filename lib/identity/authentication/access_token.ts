import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import type { Principal } from "../principal.ts";
import type { AccessToken, AccessTokens } from "../oauth/access_tokens.ts";
import { isFromSignIn } from "../oauth/grants.ts";
import { isToken } from "../token_format.ts";
import type { CredentialKind } from "./credential.ts";
import { bearerToken } from "./bearer.ts";
import { CredentialError } from "./errors.ts";

const CACHED_PRINCIPALS = 20_000;

/** The gateway's own OAuth access tokens. */
export function accessTokenCredential(tokens: AccessTokens, clock: Clock): CredentialKind {
  const principals = new BoundedCache<{ from: AccessToken; principal: Principal }>(
    clock,
    CACHED_PRINCIPALS,
  );

  /** A token keeps one Principal object until its identity changes, so callers can cache by it. */
  function principalOf(from: AccessToken, grant: NonNullable<AccessToken["grant"]>): Principal {
    const known = principals.get(from.id);
    if (known?.from === from) return known.principal;
    const { identity, client, machine } = grant;
    const principal = known && JSON.stringify(known.principal.identity) === JSON.stringify(identity)
      ? known.principal
      : {
        id: from.grantId[0],
        identity,
        client: client.id,
        ...client.fingerprint && { clientFingerprint: client.fingerprint },
        ...machine && { machine },
        ...isFromSignIn(grant) && { isFromSignIn: true as const, grant: from.grantId[1] },
        scopes: from.scopes,
        expiresAt: from.expiresAt,
      };
    principals.set(from.id, { from, principal }, HOUR);
    return principal;
  }

  return async (request, audience) => {
    const token = bearerToken(request);
    if (token === undefined || !isToken("access", token)) return undefined;
    const found = await tokens.find(token);
    if (found !== undefined && found.expiresAt <= clock.now()) {
      throw new CredentialError("expired", "The access token has expired");
    }
    if (found?.grant === undefined) {
      throw new CredentialError("invalid", "The access token is unknown or revoked");
    }
    if (found.grant.audience !== audience) {
      throw new CredentialError("invalid", "The access token is for another resource");
    }
    return principalOf(found, found.grant);
  };
}
