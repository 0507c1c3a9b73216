import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Principal } from "../principal.ts";
import { InvalidTokenError } from "../issuers/errors.ts";
import { CredentialError } from "./errors.ts";
import type { VerifiedToken } from "./external_token.ts";

const CACHED_PROOFS = 10_000;
const CACHED_FAULTS = 5000;
const FAULT_MS = 10 * SECOND;
/** The share of its time after which a proof in use is renewed, so that no request waits for it. */
const RENEW_AFTER = 0.75;

/** `isKnown`: the token was good when last asked about. @throws {InvalidTokenError | UnavailableError} */
export type VerifyExternalToken = (token: string, isKnown: boolean) => Promise<VerifiedToken>;

interface ProofOptions {
  /** What a refusal calls the token: "The JWT". */
  readonly noun: string;
  /** How long a proof is acted on, unless its token expires first. */
  readonly trustMs: number;
  readonly clock: Clock;
}

interface Remembered {
  readonly proof: VerifiedToken;
  readonly trustedUntil: number;
  renewAt: number;
}

/** Remembers, by hash, what other issuers' tokens were found to be. */
export class VerifiedTokenCache {
  readonly #prove: VerifyExternalToken;
  readonly #options: ProofOptions;
  readonly #good: BoundedCache<Remembered>;
  /** Kept apart, so that a flood of false tokens pushes out no good one. */
  readonly #faults: BoundedCache<InvalidTokenError>;
  readonly #flights = new SingleFlight<VerifiedToken>();

  constructor(prove: VerifyExternalToken, options: ProofOptions) {
    this.#prove = prove;
    this.#options = options;
    this.#good = new BoundedCache(options.clock, CACHED_PROOFS);
    this.#faults = new BoundedCache(options.clock, CACHED_FAULTS);
  }

  /** Whether this token has been proved before. */
  knows(token: string): boolean {
    return this.#good.get(sha256(token)) !== undefined;
  }

  /** Who holds a token: the same object while nothing changes. @throws {CredentialError} */
  async principal(token: string, audience: string): Promise<Principal> {
    try {
      const { principal, opens, expiresAt } = await this.#find(token);
      if (expiresAt <= this.#options.clock.now()) throw InvalidTokenError.expired();
      if (!opens(audience)) throw new InvalidTokenError("is for another resource");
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
    const known = this.#good.get(id);
    if (known === undefined) {
      const fault = this.#faults.get(id);
      if (fault !== undefined) throw fault;
      return this.#ask(id, token);
    }
    if (known.proof.expiresAt <= now) return known.proof;
    if (known.trustedUntil <= now) return this.#ask(id, token, known.proof);
    if (known.renewAt <= now) {
      known.renewAt = Infinity;
      // An outage surfaces when the proof has run out and a caller has to wait for the next.
      this.#ask(id, token, known.proof).catch(() => {});
    }
    return known.proof;
  }

  #ask(id: string, token: string, earlier?: VerifiedToken): Promise<VerifiedToken> {
    const { clock, trustMs } = this.#options;
    return this.#flights.run(id, async () => {
      const askedAt = clock.now();
      try {
        const proof = keepingPrincipal(await this.#prove(token, earlier !== undefined), earlier);
        const renewAt = askedAt + trustMs * RENEW_AFTER;
        // It outlives its token, because introspection does not tell expired from false.
        this.#good.set(id, { proof, trustedUntil: askedAt + trustMs, renewAt }, DAY);
        return proof;
      } catch (error) {
        if (error instanceof InvalidTokenError) {
          this.#good.delete(id);
          this.#faults.set(id, error, FAULT_MS);
        }
        throw error;
      }
    });
  }
}

function keepingPrincipal(proof: VerifiedToken, earlier: VerifiedToken | undefined): VerifiedToken {
  const isSame = earlier && JSON.stringify(earlier.principal) === JSON.stringify(proof.principal);
  return isSame ? { ...proof, principal: earlier.principal } : proof;
}
