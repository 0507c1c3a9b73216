import { HOUR } from "../../base/clock.ts";
import type { JsonObject } from "../../base/json.ts";
import type { CloudflareAccessConfig } from "../../base/config/credentials_schema.ts";
import { teamOrigin } from "../../base/config/mod.ts";
import { personId } from "../identity.ts";
import type { Principal } from "../principal.ts";
import { knownScopes } from "../scopes.ts";
import { isName, personOf, subjectMappingOf } from "../issuers/subject_mapping.ts";
import { tokenVerifier } from "../issuers/signed_tokens.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { bearerToken, isAccessBearer } from "./bearer.ts";
import type { CredentialKind } from "./credential.ts";
import { CredentialError } from "./errors.ts";
import type { ExternalIssuerServices } from "./jwt.ts";
import {
  audienceMatcher,
  clientName,
  machinePrincipal,
  type VerifiedToken,
} from "./external_token.ts";
import { VerifiedTokenCache } from "./verified_token_cache.ts";

/** The signed assertion that Cloudflare Access adds to a request. Its plain headers are not read. */
export function cloudflareAccessCredential(
  config: CloudflareAccessConfig,
  services: ExternalIssuerServices,
): CredentialKind {
  const { origin, logins, clock } = services;
  const issuer = teamOrigin(config.team);
  const jwksUrl = `${issuer}/cdn-cgi/access/certs`;
  const verify = tokenVerifier({ issuer, jwksUrl, algorithms: ["RS256"] }, services);
  const subjects = subjectMappingOf({ ...config, issuer }, logins);
  const scopes = knownScopes(config.scopes);

  function principalOf(claims: JsonObject): Principal {
    const { sub, email, common_name: serviceToken } = claims;
    if (sub === "" && email === undefined && isName(serviceToken)) {
      return machinePrincipal(issuer, serviceToken, scopes);
    }
    const identity = personOf(claims, subjects);
    return { id: personId(identity), identity, client: clientName(issuer), scopes };
  }

  async function verifyToken(assertion: string): Promise<VerifiedToken> {
    const { claims, expiresAt } = await verify(assertion);
    // The same keys sign the team's global session token, which has passed no application's policy.
    if (claims.type !== "app") throw new InvalidTokenError("is not an application token");
    return {
      principal: principalOf(claims),
      isForAudience: audienceMatcher(claims.aud, config, origin),
      expiresAt,
    };
  }

  const cache = new VerifiedTokenCache(verifyToken, {
    noun: "The Access assertion",
    maxAgeMs: HOUR,
    clock,
  });
  return async (request, audience) => {
    const assertion = request.headers.get("cf-access-jwt-assertion");
    const bearer = bearerToken(request);
    // The caller's own bearer token decides. If it is invalid, the request must not fall back on
    // the assertion that the proxy added.
    if (!assertion || (bearer !== undefined && !isAccessBearer(bearer))) return undefined;
    if (isFromAnotherOrigin(request, origin)) {
      throw new CredentialError("missing", "A page of another origin needs a bearer token");
    }
    return await cache.principal(assertion, audience);
  };
}

/** Access makes the assertion from a cookie, which a browser sends whichever page asks. */
function isFromAnotherOrigin({ headers }: Request, origin: string): boolean {
  return (headers.get("origin") ?? origin) !== origin ||
    !["same-origin", "none"].includes(headers.get("sec-fetch-site") ?? "none");
}
