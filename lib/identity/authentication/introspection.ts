import { SECOND } from "../../base/clock.ts";
import type { JsonObject } from "../../base/json.ts";
import { type IntrospectionConfig, issuerId } from "../../base/config/credentials_schema.ts";
import { introspector } from "../issuers/introspector.ts";
import { subjectMappingOf } from "../issuers/subject_mapping.ts";
import { scopesOf } from "../issuers/scopes.ts";
import { claimedIssuer } from "../issuers/signed_tokens.ts";
import { IssuerThrottle } from "../issuers/throttle.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { containsGatewaySecret } from "../token_format.ts";
import type { Secrets } from "../secrets/secrets.ts";
import { bearerToken, isAccessBearer } from "./bearer.ts";
import type { CredentialKind } from "./credential.ts";
import type { ExternalIssuerServices } from "./jwt.ts";
import { audienceMatcher, checkBearer, principalOf, type VerifiedToken } from "./external_token.ts";
import { VerifiedTokenCache } from "./verified_token_cache.ts";

/** RFC 6750 §2.1, with the `:` and `|` that some issuers use. */
const TOKEN_SHAPE = /^[\w.~+/:|-]{1,8192}=*$/;
const CLOCK_TOLERANCE_MS = 30 * SECOND;

interface IntrospectionServices extends ExternalIssuerServices {
  readonly secrets: Secrets;
  /** The issuers whose JWTs the gateway verifies itself. */
  readonly verifiedIssuers: readonly string[];
  readonly acceptsAccess: boolean;
}

/** Opaque tokens, which their issuer is asked about (RFC 7662). */
export function introspectionCredential(
  config: IntrospectionConfig,
  services: IntrospectionServices,
): CredentialKind {
  const { origin, logins, clock, verifiedIssuers, acceptsAccess } = services;
  const issuer = issuerId(config.issuer);
  const introspect = introspector(config, services);
  const mapping = { ...config, subjects: subjectMappingOf(config, logins) };
  const asksAboutJwts = !verifiedIssuers.map(issuerId).includes(issuer);
  // Two throttles, so that a flood of unknown tokens cannot delay the check of a token in use.
  const forNew = new IssuerThrottle(clock);
  const forKnown = new IssuerThrottle(clock);

  /** An issuer could use any token that it is sent, so it gets only tokens that may be its own. */
  function mayBeSent(token: string, { headers }: Request): boolean {
    const isBehindAccess = acceptsAccess || headers.has("cf-access-jwt-assertion");
    if (isBehindAccess && isAccessBearer(token)) return false;
    if (containsGatewaySecret(token) || !TOKEN_SHAPE.test(token)) return false;
    const claimed = claimedIssuer(token);
    return claimed === undefined || (asksAboutJwts && claimed === issuer);
  }

  function verifiedTokenOf(claims: JsonObject): VerifiedToken {
    const { active, iss = issuer, exp = Infinity, nbf = 0, aud } = claims;
    if (active !== true) {
      throw new InvalidTokenError("is unknown to its issuer, revoked or expired");
    }
    if (typeof iss !== "string" || issuerId(iss) !== issuer) {
      throw new InvalidTokenError("is from another issuer");
    }
    if (typeof exp !== "number") throw new InvalidTokenError("has an unacceptable exp claim");
    if (typeof nbf !== "number" || nbf * SECOND > clock.now() + CLOCK_TOLERANCE_MS) {
      throw new InvalidTokenError("is not valid yet");
    }
    checkBearer(claims);
    const principal = principalOf(claims, mapping, scopesOf(claims, config));
    return {
      principal,
      isForAudience: audienceMatcher(aud, config, origin),
      expiresAt: exp * SECOND,
    };
  }

  const cache = new VerifiedTokenCache(
    (token, isKnown) =>
      (isKnown ? forKnown : forNew).run(async () => verifiedTokenOf(await introspect(token))),
    { noun: "The token", maxAgeMs: config.cacheSeconds * SECOND, clock },
  );
  return async (request, audience) => {
    const token = bearerToken(request);
    if (token === undefined || !(cache.knows(token) || mayBeSent(token, request))) {
      return undefined;
    }
    return await cache.principal(token, audience);
  };
}
