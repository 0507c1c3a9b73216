import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload } from "jose";
import { SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { issuerId } from "../../base/config/credentials_schema.ts";
import { type KeySet, remoteKeySet, SIGNING_ALGORITHMS, verifyJwt } from "../login/key_set.ts";
import { discoveredUrl, type IssuerServices } from "./discovery.ts";
import { InvalidTokenError } from "./errors.ts";

/** A JWT whose signature, issuer and times are valid. Its audience and type are not checked yet. */
export interface SignedToken {
  /** The header's `typ`, in lower case and without `application/` (RFC 7515 §4.1.9). */
  readonly type: string | undefined;
  readonly claims: JWTPayload;
  readonly expiresAt: number;
}

/** @throws {InvalidTokenError | UnavailableError} */
export type VerifyToken = (jwt: string) => Promise<SignedToken>;

interface Signer {
  readonly issuer: string;
  readonly jwksUrl?: string;
  readonly algorithms?: readonly string[];
}

/** Whom a JWT claims to be from, or `undefined` if the text is no JWT. Nothing is verified. */
export function claimedIssuer(token: string): string | undefined {
  try {
    const { iss } = decodeJwt(token);
    return typeof iss === "string" ? issuerId(iss) : "";
  } catch {
    return undefined;
  }
}

/** Verifies the JWTs of one issuer. Its keys are fetched when the first arrives. */
export function tokenVerifier(signer: Signer, services: IssuerServices): VerifyToken {
  const { clock } = services;
  const keys = keysOf(signer, services);
  const id = issuerId(signer.issuer);
  const algorithms = [...signer.algorithms ?? SIGNING_ALGORITHMS];
  return async (jwt) => {
    const claims = await verifyJwt(jwt, keys, {
      issuer: [id, `${id}/`],
      algorithms,
      requiredClaims: ["exp"],
      currentDate: new Date(clock.now()),
    }).catch((error) => {
      throw error instanceof UnavailableError ? error : invalidTokenErrorOf(error);
    });
    // The tolerance for an issuer's clock is for `nbf`. Nothing is accepted past `exp`.
    const expiresAt = (claims.exp ?? 0) * SECOND;
    if (expiresAt <= clock.now()) throw InvalidTokenError.expired();
    const { typ } = decodeProtectedHeader(jwt);
    if (typ !== undefined && typeof typ !== "string") {
      throw new InvalidTokenError("has an unacceptable typ header");
    }
    const type = typ?.toLowerCase().replace(/^application\//, "");
    return { type, claims, expiresAt };
  };
}

function keysOf({ issuer, jwksUrl }: Signer, services: IssuerServices): KeySet {
  const { fetch, clock } = services;
  if (jwksUrl !== undefined) return remoteKeySet(jwksUrl, fetch, clock);
  const discover = discoveredUrl(issuer, "jwks_uri", services);
  let current: { url: string; keys: KeySet } | undefined;
  return async (header, token) => {
    const url = await discover();
    if (current?.url !== url) current = { url, keys: remoteKeySet(url, fetch, clock) };
    return await current.keys(header, token);
  };
}

/** Replaces the library's message, which may quote the token. */
function invalidTokenErrorOf(error: unknown): InvalidTokenError {
  if (error instanceof errors.JWTExpired) return InvalidTokenError.expired();
  if (error instanceof errors.JWTClaimValidationFailed) {
    return new InvalidTokenError(`has a missing or unacceptable ${error.claim} claim`);
  }
  if (error instanceof errors.JOSEAlgNotAllowed) {
    return new InvalidTokenError("is signed with an algorithm that is not allowed");
  }
  return new InvalidTokenError("has no valid signature of its issuer");
}
