import { HOUR } from "../../base/clock.ts";
import { issuerId, type JwtConfig } from "../../base/config/credentials_schema.ts";
import { type Logins, loginsAt } from "../../base/config/issuer_logins.ts";
import type { IssuerServices } from "../issuers/discovery.ts";
import { subjectMappingOf } from "../issuers/subject_mapping.ts";
import { claimedScopes, scopesOf } from "../issuers/scopes.ts";
import { claimedIssuer, type SignedToken, tokenVerifier } from "../issuers/signed_tokens.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { bearerToken } from "./bearer.ts";
import type { CredentialKind } from "./credential.ts";
import { audienceMatcher, checkBearer, principalOf, type VerifiedToken } from "./external_token.ts";
import { VerifiedTokenCache } from "./verified_token_cache.ts";

/** What the credentials of other issuers are built from. */
export interface ExternalIssuerServices extends IssuerServices {
  readonly origin: string;
  readonly logins: Logins;
}

/** JWT access tokens of one configured issuer (RFC 9068, and the untyped ones that came before). */
export function jwtCredential(config: JwtConfig, services: ExternalIssuerServices): CredentialKind {
  const { origin, logins, clock } = services;
  const issuer = issuerId(config.issuer);
  const verify = tokenVerifier(config, services);
  const mapping = { ...config, subjects: subjectMappingOf(config, logins) };
  const signInClients = loginsAt(issuer, logins).map((name) => logins[name])
    .flatMap((login) => "clientId" in login ? [login.clientId] : []);

  /** RFC 8725 §3.11, §3.12: an issuer signs other kinds of JWT with the same keys. */
  function checkKind({ type = "jwt", claims }: SignedToken): void {
    checkBearer(claims);
    if (type === "at+jwt") return;
    if (type !== "jwt" || config.requireAccessTokenType) {
      throw new InvalidTokenError("is not of the type at+jwt");
    }
    const hasScopes = claimedScopes(claims, { ...config, scopeClaim: undefined }).length > 0;
    const isForClient = [claims.aud].flat()
      .some((aud) => aud !== undefined && (aud === claims.azp || signInClients.includes(aud)));
    const isIdToken = claims.at_hash !== undefined || claims.c_hash !== undefined ||
      (!hasScopes && (claims.nonce !== undefined || isForClient));
    if (isIdToken) throw new InvalidTokenError("is an ID token, not an access token");
  }

  async function verifyToken(jwt: string): Promise<VerifiedToken> {
    const token = await verify(jwt);
    checkKind(token);
    const { claims, expiresAt } = token;
    const principal = principalOf(claims, mapping, scopesOf(claims, config));
    return { principal, isForAudience: audienceMatcher(claims.aud, config, origin), expiresAt };
  }

  // A long-lived token is verified again, so that it ends when its key is withdrawn.
  const cache = new VerifiedTokenCache(verifyToken, { noun: "The JWT", maxAgeMs: HOUR, clock });
  return async (request, audience) => {
    const token = bearerToken(request);
    if (token === undefined) return undefined;
    if (!cache.knows(token) && claimedIssuer(token) !== issuer) return undefined;
    return await cache.principal(token, audience);
  };
}
