import {
  createLocalJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
} from "jose";
import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, HOUR, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";

/** Public-key algorithms only: never `none`, and never an HMAC keyed with a public value. */
export const SIGNING_ALGORITHMS: readonly string[] = [
  ...["RS", "PS", "ES"].flatMap((family) => [256, 384, 512].map((bits) => `${family}${bits}`)),
  "EdDSA",
  "Ed25519",
];

const UNKNOWN_KEY_PAUSE_MS = 30 * SECOND;
const FAILURE_PAUSE_MS = 2 * SECOND;

/** Finds the key for a token's header. */
export type KeySet = JWTVerifyGetKey;

/** A key set that needs no fetch. A malformed one verifies nothing. */
export function localKeySet(jwks: unknown): KeySet {
  return (header, token) => createLocalJWKSet(jwks as JSONWebKeySet)(header, token);
}

/** A published key set: kept for an hour, and fetched again, at a bounded rate, for an unknown key. */
export function remoteKeySet(url: string, fetch: BoundedFetch, clock: Clock): KeySet {
  let latest: { keys: Promise<KeySet>; until: number } | undefined;
  let good: { keys: KeySet; until: number } | undefined;
  let refetchAt = 0;

  function download(): Promise<KeySet> {
    const current = { keys: fetchKeys(url, fetch), until: clock.now() + HOUR };
    latest = current;
    current.keys.then(
      (keys) => good = { keys, until: current.until },
      () => current.until = clock.now() + FAILURE_PAUSE_MS,
    );
    return current.keys;
  }

  return async (header, token) => {
    if (good === undefined || good.until <= clock.now()) {
      const keys = await (latest && latest.until > clock.now() ? latest.keys : download());
      return await keys(header, token);
    }
    try {
      return await good.keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      // During the pause the last fetch is reused, so a failed one still counts as an outage.
      if (latest && clock.now() < refetchAt) return await (await latest.keys)(header, token);
      refetchAt = clock.now() + UNKNOWN_KEY_PAUSE_MS;
      return await (await download())(header, token);
    }
  };
}

async function fetchKeys(url: string, fetch: BoundedFetch): Promise<KeySet> {
  try {
    const response = await fetch(url, { headers: { accept: "application/json" } });
    if (response.status !== 200) throw new Error(`${url} answered ${response.status}`);
    return createLocalJWKSet(await response.json());
  } catch (cause) {
    throw new UnavailableError("A set of signing keys is unavailable", { cause });
  }
}

/**
 * Checks a JWT's signature and claims. Any error but `UnavailableError` means that it is invalid.
 */
export async function verifyJwt(
  jwt: string,
  keys: KeySet,
  checks: JWTVerifyOptions,
): Promise<JWTPayload> {
  const options = { algorithms: [...SIGNING_ALGORITHMS], clockTolerance: 30, ...checks };
  try {
    return (await jwtVerify(jwt, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // A token with no `kid` may be signed by any key of its type.
    for await (const key of error) {
      try {
        return (await jwtVerify(jwt, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}
