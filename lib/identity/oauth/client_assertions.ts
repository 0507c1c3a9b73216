import { decodeJwt } from "jose";
import { BoundedCache } from "../../base/bounded_cache.ts";
import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, DAY, HOUR, MINUTE, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { type KeySet, localKeySet, remoteKeySet, verifyJwt } from "../login/key_set.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { Client } from "./client.ts";
import { OAuthError } from "./errors.ts";
import type { MayFetch } from "./metadata_hosts.ts";

const USED: Table<true> = { name: "assertion", version: 1 };

/** Covers the tolerance on `exp`, and the difference between two instances' clocks. */
const SKEW_MS = 5 * MINUTE;

interface AssertionServices {
  readonly origin: string;
  readonly store: Store;
  readonly fetch: BoundedFetch;
  readonly mayFetch: MayFetch;
  readonly clock: Clock;
}

/** The client that an assertion claims to be from. Nothing is verified yet. */
export function claimedClient(assertion: string): string | undefined {
  try {
    const { sub } = decodeJwt(assertion);
    return typeof sub === "string" ? sub : undefined;
  } catch {
    return undefined;
  }
}

/** `private_key_jwt` (RFC 7523 §3). */
export class ClientAssertions {
  readonly #services: AssertionServices;
  readonly #keySets: BoundedCache<KeySet>;
  readonly #audiences: string[];

  constructor(services: AssertionServices) {
    this.#services = services;
    this.#keySets = new BoundedCache(services.clock, 200);
    this.#audiences = ["", "/", "/token", "/oauth/token", "/revoke", "/oauth/revoke"]
      .map((path) => services.origin + path);
  }

  /** Verifies an assertion and spends it, for all instances. */
  async spend(client: Client, assertion: string): Promise<void> {
    const { store, clock } = this.#services;
    const { jti, aud, exp = 0 } = await verifyJwt(assertion, this.#keysOf(client), {
      issuer: client.id,
      subject: client.id,
      audience: this.#audiences,
      requiredClaims: ["exp", "jti"],
      currentDate: new Date(clock.now()),
    }).catch((error: Error) => {
      throw error instanceof UnavailableError ? error : refusal(`is not valid: ${error.message}`);
    });
    // Another server that is named too could replay it here.
    if (![aud ?? ""].flat().every((name) => this.#audiences.includes(name))) {
      throw refusal("is also addressed to somebody else");
    }
    if (exp * SECOND > clock.now() + HOUR + SKEW_MS) throw refusal("may last an hour at most");
    if (typeof jti !== "string" || jti === "") throw refusal("needs text as its jti");
    const id = sha256(JSON.stringify([client.id, jti]));
    if (!await store.claim(USED, id, { value: true, expiresAt: exp * SECOND + SKEW_MS })) {
      throw refusal("has been used before");
    }
  }

  #keysOf({ jwks, jwksUrl, isConfigured }: Client): KeySet {
    const { fetch, mayFetch, clock } = this.#services;
    if (jwks !== undefined) return localKeySet(jwks);
    if (jwksUrl === undefined || !(isConfigured || mayFetch(jwksUrl))) {
      throw refusal("cannot be verified: the gateway has no keys for this client");
    }
    const keys = this.#keySets.get(jwksUrl) ?? remoteKeySet(jwksUrl, fetch, clock);
    this.#keySets.set(jwksUrl, keys, DAY);
    return keys;
  }
}

function refusal(problem: string): OAuthError {
  return new OAuthError("invalid_client", `The client assertion ${problem}`);
}
