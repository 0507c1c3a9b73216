import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Principal } from "../principal.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { CredentialError } from "./errors.ts";
import type { VerifiedToken } from "./external_token.ts";

const CACHED_TOKENS = 10_000;
const CACHED_ERRORS = 5000;
const ERROR_CACHE_MS = 10 * SECOND;
/** A token in use is verified again after this share of `maxAgeMs`, so that no request waits. */
const RENEW_AFTER = 0.75;

/**
 * `isKnown` says that the token was valid at its last check.
 * @throws {InvalidTokenError | UnavailableError}
 */
export type VerifyExternalToken = (token: string, isKnown: boolean) => Promise<VerifiedToken>;

interface CacheOptions {
  /** What a refusal calls the token: "The JWT". */
  readonly noun: string;
  /** How long a verification is relied on, unless the token expires first. */
  readonly maxAgeMs: number;
  readonly clock: Clock;
}

interface CacheEntry {
  readonly verified: VerifiedToken;
  readonly freshUntil: number;
  renewAt: number;
}

/** Caches the results of verifying external issuers' tokens, by the token's hash. */
export class VerifiedTokenCache {
  readonly #verifyToken: VerifyExternalToken;
  readonly #options: CacheOptions;
  readonly #valid: BoundedCache<CacheEntry>;
  /** A separate cache, so that a flood of invalid tokens evicts no valid one. */
  readonly #errors: BoundedCache<InvalidTokenError>;
  readonly #flights = new SingleFlight<VerifiedToken>();

  constructor(verifyToken: VerifyExternalToken, options: CacheOptions) {
    this.#verifyToken = verifyToken;
    this.#options = options;
    this.#valid = new BoundedCache(options.clock, CACHED_TOKENS);
    this.#errors = new BoundedCache(options.clock, CACHED_ERRORS);
  }

  /** Whether this token has been verified before. */
  knows(token: string): boolean {
    return this.#valid.get(sha256(token)) !== undefined;
  }

  /** Who holds a token: the same object while nothing changes. @throws {CredentialError} */
  async principal(token: string, audience: string): Promise<Principal> {
    try {
      const { principal, isForAudience, expiresAt } = await this.#find(token);
      if (expiresAt <= this.#options.clock.now()) throw InvalidTokenError.expired();
      if (!isForAudience(audience)) throw new InvalidTokenError("is for another resource");
      return principal;
    } catch (error) {
      if (!(error instanceof InvalidTokenError)) throw error;
      const reason = error.isExpiry ? "expired" : "invalid";
      throw new CredentialError(reason, `${this.#options.noun} ${error.message}`);
    }
  }

  #find(token: string): VerifiedToken | Promise<VerifiedToken> {
    const id = sha256(token);
    const now = this.#options.clock.now();
    const known = this.#valid.get(id);
    if (known === undefined) {
      const error = this.#errors.get(id);
      if (error !== undefined) throw error;
      return this.#verifyAndCache(id, token);
    }
    if (known.verified.expiresAt <= now) return known.verified;
    if (known.freshUntil <= now) return this.#verifyAndCache(id, token, known.verified);
    if (known.renewAt <= now) {
      known.renewAt = Infinity;
      // A failure here is reported later, when the entry is stale and a request has to wait.
      this.#verifyAndCache(id, token, known.verified).catch(() => {});
    }
    return known.verified;
  }

  #verifyAndCache(id: string, token: string, earlier?: VerifiedToken): Promise<VerifiedToken> {
    const { clock, maxAgeMs } = this.#options;
    return this.#flights.run(id, async () => {
      const startedAt = clock.now();
      try {
        const verified = keepingPrincipal(
          withExpiry(await this.#verifyToken(token, earlier !== undefined)),
          earlier,
        );
        const renewAt = startedAt + maxAgeMs * RENEW_AFTER;
        // The entry outlives its token, because introspection cannot tell expired from unknown.
        this.#valid.set(id, { verified, freshUntil: startedAt + maxAgeMs, renewAt }, DAY);
        return verified;
      } catch (error) {
        if (error instanceof InvalidTokenError) {
          this.#valid.delete(id);
          this.#errors.set(id, error, ERROR_CACHE_MS);
        }
        throw error;
      }
    });
  }
}

function withExpiry(verified: VerifiedToken): VerifiedToken {
  const { principal, expiresAt } = verified;
  return { ...verified, principal: { ...principal, expiresAt } };
}

function keepingPrincipal(
  verified: VerifiedToken,
  earlier: VerifiedToken | undefined,
): VerifiedToken {
  const isSame = earlier &&
    JSON.stringify(earlier.principal) === JSON.stringify(verified.principal);
  return isSame ? { ...verified, principal: earlier.principal } : verified;
}
