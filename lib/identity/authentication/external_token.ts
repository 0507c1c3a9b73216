import type { JsonObject } from "../../base/json.ts";
import { issuerId, type JwtConfig } from "../../base/config/credentials_schema.ts";
import { personId } from "../identity.ts";
import type { Principal } from "../principal.ts";
import type { Scope } from "../scopes.ts";
import { isName, personOf, type SubjectMapping } from "../issuers/subject_mapping.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { claimAt } from "../login/claims.ts";

/** RFC 9068's name for the client, then OpenID Connect's, Okta's and Entra ID's. */
const CLIENT_CLAIMS = ["client_id", "azp", "cid", "appid"];
/** Claims that a token has only if a person signed in. */
const SIGN_IN_CLAIMS = ["username", "preferred_username", "auth_time", "sid", "uid"];
/** Where issuers say which kind of token this is, and their words for a bearer access token. */
const KIND_CLAIMS = ["token_type", "token_use", "typ"];
const ACCESS_KIND = /^(bearer|access|access_token|jwt|at\+jwt)$/i;

/** The result of verifying an external issuer's token. */
export interface VerifiedToken {
  readonly principal: Principal;
  /** Whether the token may be used at this endpoint of the gateway. */
  readonly isForAudience: (audience: string) => boolean;
  readonly expiresAt: number;
}

/** How to read one issuer's claims. */
export interface ClaimMapping {
  readonly issuer: string;
  readonly subjects: SubjectMapping;
  readonly machineClaim?: string;
}

/** The test of whether a token with this `aud` is meant for an endpoint of the gateway. */
export function audienceMatcher(
  aud: unknown,
  { audience, endpointAudiences }: Pick<JwtConfig, "audience" | "endpointAudiences">,
  origin: string,
): VerifiedToken["isForAudience"] {
  const main = `${origin}/mcp`;
  const named = new Set([aud].flat());
  const allowed = new Set(
    [[main, audience] as const]
      .concat(Object.entries(endpointAudiences).map(([name, list]) => [`${main}/${name}`, list]))
      .filter(([, accepted]) => accepted.some((value) => named.has(value)))
      .map(([url]) => url),
  );
  // If the configured audience is the URL of /mcp, each other endpoint's audience is its own URL.
  const usesUrls = audience.includes(main);
  return (url) =>
    allowed.has(url) ||
    (usesUrls && named.has(url) && !Object.hasOwn(endpointAudiences, url.slice(main.length + 1)));
}

/** Refuses claims that describe anything but a bearer access token. @throws {InvalidTokenError} */
export function checkBearer(claims: JsonObject): void {
  // RFC 9449 §7.2, RFC 8705 §3: the gateway asks for no proof of the key.
  if (claims.cnf !== undefined) {
    throw new InvalidTokenError("is bound to a key, so is no bearer token");
  }
  const kinds = KIND_CLAIMS.map((name) => claims[name]).filter((kind) => kind !== undefined);
  if (!kinds.every((kind) => typeof kind === "string" && ACCESS_KIND.test(kind))) {
    throw new InvalidTokenError("is not an access token");
  }
}

/** The person or the machine that an access token's claims describe. @throws {InvalidTokenError} */
export function principalOf(claims: JsonObject, mapping: ClaimMapping, scopes: Scope[]): Principal {
  const client = CLIENT_CLAIMS.map((name) => claims[name]).find(isName);
  if (client !== undefined && isMachineToken(claims, client, mapping)) {
    return machinePrincipal(mapping.issuer, client, scopes);
  }
  const identity = personOf(claims, mapping.subjects);
  return { id: personId(identity), identity, client: clientName(mapping.issuer, client), scopes };
}

/** A machine has a provider of its own and no groups, so that no rule about people reaches it. */
export function machinePrincipal(issuer: string, client: string, scopes: Scope[]): Principal {
  const machine = clientName(issuer, client);
  const identity = { provider: `machine:${issuerId(issuer)}`, subject: machine, groups: [] };
  return { id: personId(identity), identity, client: machine, machine, scopes };
}

/** An issuer's URL has no fragment, so no client of one issuer can take the name of another's. */
export function clientName(issuer: string, client?: string): string {
  return client === undefined ? issuerId(issuer) : `${issuerId(issuer)}#${client}`;
}

function isMachineToken(
  claims: JsonObject,
  client: string,
  { machineClaim }: ClaimMapping,
): boolean {
  if (claims.email !== undefined) return false;
  if (machineClaim !== undefined) return Boolean(claimAt(claims, machineClaim));
  // RFC 9068 §5: a person may be able to choose a subject that equals a client's id.
  if (SIGN_IN_CLAIMS.some((name) => claims[name] !== undefined)) return false;
  // RFC 9068 §2.2, then the claims by which Auth0 and Entra ID mark a machine's token.
  return (claims.sub ?? client) === client || claims.gty === "client-credentials" ||
    claims.idtyp === "app";
}
