import type { JsonObject } from "../../base/json.ts";
import { issuerId, type JwtConfig } from "../../base/config/credentials_schema.ts";
import type { UnlistedGroups } from "../../base/config/fields.ts";
import { type Logins, loginsAt } from "../../base/config/issuer_logins.ts";
import type { Identity } from "../identity.ts";
import { identityFromClaims } from "../login/claims.ts";
import { SignInError } from "../login/provider.ts";
import { InvalidTokenError } from "./errors.ts";

/** OpenID Connect Core §2 */
const MAX_SUBJECT_LENGTH = 255;

type IssuerConfig = Pick<
  JwtConfig,
  "issuer" | "login" | "groupsClaim" | keyof UnlistedGroups | "tenantClaim" | "tierClaim"
>;

/** The provider that an issuer's subjects belong to, and which claims describe them. */
export interface SubjectMapping extends UnlistedGroups {
  readonly provider: string;
  readonly groupsClaim: string;
  readonly tenantClaim?: string;
  readonly tierClaim?: string;
}

/**
 * An issuer's subjects belong to the login that its entry names, or to a login with the same
 * issuer. Otherwise their provider is the issuer's URL, which cannot be the name of a login.
 */
export function subjectMappingOf(config: IssuerConfig, logins: Logins): SubjectMapping {
  const name = config.login ?? loginsAt(config.issuer, logins)[0];
  const login = name ? logins[name] : undefined;
  const inherited = login?.type === "oidc" || login?.type === "cloudflare-access" ? login : null;
  return {
    provider: name || issuerId(config.issuer),
    groupsClaim: config.groupsClaim ?? inherited?.groupsClaim ?? "groups",
    // A client can ask for a token without groups, and Access trims a long list of them away.
    missingGroups: config.missingGroups ?? "unknown",
    tooManyGroups: config.tooManyGroups,
    tenantClaim: config.tenantClaim ?? inherited?.tenantClaim,
    tierClaim: config.tierClaim ?? inherited?.tierClaim,
  };
}

/** Whether a claim can serve as the name of a person or a client. */
export function isName(value: unknown): value is string {
  return typeof value === "string" && value !== "" && value.length <= MAX_SUBJECT_LENGTH;
}

/** The person that verified claims describe. @throws {InvalidTokenError} */
export function personOf(claims: JsonObject, mapping: SubjectMapping): Identity {
  const { sub } = claims;
  if (!isName(sub)) throw new InvalidTokenError("names no subject");
  try {
    return identityFromClaims({ ...claims, sub }, mapping);
  } catch (error) {
    if (!(error instanceof SignInError)) throw error;
    throw new InvalidTokenError(
      "leaves its groups out, or has too many. Have its issuer send fewer",
    );
  }
}
