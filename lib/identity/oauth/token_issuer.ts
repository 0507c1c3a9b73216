import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import { deriveSecret } from "../../base/crypto/derive.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomSecret } from "../../base/crypto/random.ts";
import type { Scope } from "../scopes.ts";
import type { Store, Transaction } from "../../base/store/mod.ts";
import { type Grant, GRANTS } from "./grants.ts";
import { formatToken } from "../token_format.ts";
import { ACCESS_TOKENS, REFRESH_TOKENS } from "./token_records.ts";

/** The body of a successful response from the token endpoint (RFC 6749 §5.1). */
export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: "Bearer";
  readonly expires_in: number;
  readonly refresh_token?: string;
  readonly scope: string;
}

/** Determines a pair of tokens: the same seed always gives the same pair. */
export interface TokenSeed {
  readonly seed: string;
  readonly at: number;
  readonly scopes: readonly Scope[];
}

/** Makes and stores the tokens of a grant. */
export class TokenIssuer {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #limits: Limits;

  constructor(store: Store, { clock, limits }: { clock: Clock; limits: Limits }) {
    this.#store = store;
    this.#clock = clock;
    this.#limits = limits;
  }

  /** The token response for a seed. Nothing is stored. */
  describe(grant: Grant, tokenSeed: TokenSeed): Required<TokenResponse> {
    const left = this.#accessExpiry(grant, tokenSeed) - this.#clock.now();
    return {
      access_token: formatToken("access", deriveSecret(tokenSeed.seed, "access")),
      token_type: "Bearer",
      expires_in: Math.max(1, Math.round(left / SECOND)),
      refresh_token: formatToken("refresh", deriveSecret(tokenSeed.seed, "refresh")),
      scope: tokenSeed.scopes.join(" "),
    };
  }

  /**
   * Stores the grant and its new tokens in `transaction`, which also spends the code or the refresh
   * token. Gives `undefined` if that transaction lost a race.
   */
  async commit(
    transaction: Transaction,
    grant: Grant,
    tokenSeed: TokenSeed,
  ): Promise<TokenResponse | undefined> {
    const tokens = this.describe(grant, tokenSeed);
    const accessId = sha256(tokens.access_token);
    const expiresAt = this.#accessExpiry(grant, tokenSeed);
    const refreshMs = this.#limits.refreshTokenSeconds * SECOND;
    transaction
      .put(GRANTS, grant.id, { value: grant, expiresAt: grant.expiresAt })
      .add(ACCESS_TOKENS, accessId, {
        value: { grantId: grant.id, scopes: tokenSeed.scopes, expiresAt },
        expiresAt: expiresAt + refreshMs,
      })
      .put(REFRESH_TOKENS, sha256(tokens.refresh_token), {
        value: { grantId: grant.id, expiresAt: tokenSeed.at + refreshMs },
        expiresAt: grant.expiresAt,
      });
    return await transaction.commit() ? tokens : undefined;
  }

  /** As `commit`, for a grant that is one access token and ends with it. */
  async commitAccessOnly(
    transaction: Transaction = this.#store.transaction(),
    grant: Grant,
  ): Promise<TokenResponse | undefined> {
    const { id: grantId, scopes, createdAt: at, expiresAt } = grant;
    const { refresh_token: _, ...tokens } = this.describe(grant, {
      seed: randomSecret(),
      at,
      scopes,
    });
    transaction
      .put(GRANTS, grantId, { value: grant, expiresAt })
      .add(ACCESS_TOKENS, sha256(tokens.access_token), {
        value: { grantId, scopes, expiresAt },
        expiresAt: expiresAt + DAY,
      });
    return await transaction.commit() ? tokens : undefined;
  }

  #accessExpiry(grant: Grant, { at }: TokenSeed): number {
    return Math.min(at + this.#limits.accessTokenSeconds * SECOND, grant.expiresAt);
  }
}
