import { HOUR, MINUTE, SECOND } from "../../base/clock.ts";
import { type IdJagConfig, issuerId } from "../../base/config/credentials_schema.ts";
import type { Logins } from "../../base/config/issuer_logins.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { IssuerServices } from "../issuers/discovery.ts";
import { personOf, type SubjectMapping, subjectMappingOf } from "../issuers/subject_mapping.ts";
import { scopesOf } from "../issuers/scopes.ts";
import {
  claimedIssuer,
  type SignedToken,
  tokenVerifier,
  type VerifyToken,
} from "../issuers/signed_tokens.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import type { Table } from "../../base/store/mod.ts";
import type { Client } from "./client.ts";
import type { BrowserlessGrants } from "./browserless_grants.ts";
import { OAuthError } from "./errors.ts";
import { checkAudience, type GrantServices, type GrantType } from "./grant_type.ts";
import type { Grant } from "./grants.ts";

export const JWT_BEARER_GRANT = "urn:ietf:params:oauth:grant-type:jwt-bearer";
export const ID_JAG_PROFILE = "urn:ietf:params:oauth:grant-profile:id-jag";

const USED: Table<true> = { name: "id_jag", version: 1 };
const MAX_LIFETIME_MS = HOUR;
/** Covers the difference between two clocks. */
const SKEW_MS = 5 * MINUTE;

interface IdJagIssuer {
  readonly config: IdJagConfig;
  readonly subjects: SubjectMapping;
  readonly verify: VerifyToken;
}

/** The identity providers whose ID-JAGs are taken, by issuer. */
export type IdJagIssuers = ReadonlyMap<string, IdJagIssuer>;

export function idJagIssuersOf(
  entries: readonly IdJagConfig[],
  services: IssuerServices & { logins: Logins },
): IdJagIssuers {
  return new Map(entries.map((config) => [
    issuerId(config.issuer),
    {
      config,
      subjects: subjectMappingOf(config, services.logins),
      verify: tokenVerifier(config, services),
    },
  ]));
}

/** Whether the current configuration still trusts the issuer that asserted a grant. */
export function isIdJagGrantAllowed(grant: Grant, idJagIssuers: IdJagIssuers): boolean {
  const idJagIssuer = idJagIssuers.get(grant.assertedBy ?? "");
  return idJagIssuer?.subjects.provider === grant.identity.provider &&
    (idJagIssuer.config.clients?.includes(grant.client.id) ?? true);
}

/** MCP's enterprise-managed authorization: exchanges a provider's ID-JAG for an access token. */
export function idJagGrant(
  idJagIssuers: IdJagIssuers,
  services: GrantServices & { origin: string; browserless: BrowserlessGrants },
): GrantType {
  const { origin, browserless, store, audiences, clock } = services;

  /** The extension's §4.3 and §5.1, and RFC 7523 §3. */
  function checkClaims({ type, claims, expiresAt }: SignedToken, client: Client): void {
    const { aud, client_id: clientId, iat, jti, cnf } = claims;
    if (type !== "oauth-id-jag+jwt") {
      throw new InvalidTokenError("is not of the type oauth-id-jag+jwt");
    }
    const [addressee, ...others] = [aud].flat();
    // Another server that is named too could replay it here.
    if (others.length > 0 || typeof addressee !== "string" || issuerId(addressee) !== origin) {
      throw new InvalidTokenError(`must have ${origin} as its only audience`);
    }
    if (clientId !== client.id) throw new InvalidTokenError("was issued to another client");
    if (typeof jti !== "string" || jti === "") throw new InvalidTokenError("has no jti");
    if (iat === undefined || iat * SECOND > clock.now() + SKEW_MS) {
      throw new InvalidTokenError("has a missing or unacceptable iat claim");
    }
    if (expiresAt - iat * SECOND > MAX_LIFETIME_MS) {
      throw new InvalidTokenError("may last an hour at most");
    }
    if (cnf !== undefined) throw new InvalidTokenError("is bound to a key, which is not supported");
  }

  function audienceOf({ claims: { resource } }: SignedToken): string {
    const audience = audiences.named([resource].flat().filter((url) => typeof url === "string"));
    if (audience === undefined) throw new InvalidTokenError("names no resource");
    return audience;
  }

  const redeem: GrantType["exchange"] = async (client, form, traceId) => {
    const assertion = form.required("assertion");
    const issuer = claimedIssuer(assertion) ?? "";
    const idJagIssuer = idJagIssuers.get(issuer);
    if (idJagIssuer === undefined) throw new InvalidTokenError("is not from a configured issuer");
    const { config, subjects, verify } = idJagIssuer;
    // A client assertion, if there is one, has been verified.
    checkClient(client, config, !client.isPublic || !!form.optional("client_assertion"));
    const token = await verify(assertion);
    checkClaims(token, client);
    const audience = audienceOf(token);
    checkAudience(audiences.named(form.all("resource")), audience);

    const { claims, expiresAt } = token;
    const id = sha256(JSON.stringify([issuer, claims.jti]));
    const entry = await store.read(USED, id);
    if (entry.value) throw new InvalidTokenError("has been used before");
    return await browserless.issue({
      client,
      identity: personOf(claims, subjects),
      basis: { assertedBy: issuer },
      allowed: scopesOf(claims, config),
      scope: form.optional("scope"),
      audience,
      traceId,
      transaction: store.transaction().check(entry)
        .put(USED, id, { value: true, expiresAt: expiresAt + SKEW_MS }),
    });
  };

  return {
    action: "grant.create",
    exchange: (client, form, traceId) =>
      redeem(client, form, traceId).catch((error) => {
        if (!(error instanceof InvalidTokenError)) throw error;
        throw new OAuthError("invalid_grant", `The assertion ${error.message}`);
      }),
  };
}

function checkClient({ id }: Client, config: IdJagConfig, hasAuthenticated: boolean): void {
  if (config.clients?.includes(id) === false) {
    throw new OAuthError("unauthorized_client", "The client may not use this issuer's assertions");
  }
  // Anybody can give a public client's id, so binding an assertion to it would protect nothing.
  if (!hasAuthenticated && !config.allowPublicClients) {
    throw new OAuthError("unauthorized_client", "The client must authenticate to use an assertion");
  }
}
