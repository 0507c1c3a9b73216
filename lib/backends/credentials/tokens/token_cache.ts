import type { Background } from "../../../base/background.ts";
import { BoundedCache } from "../../../base/bounded_cache.ts";
import { type Clock, HOUR, MINUTE, SECOND } from "../../../base/clock.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import { CONFLICT, type Store, type Table } from "../../../base/store/mod.ts";
import { BackendError } from "../../errors.ts";
import type { HeaderContext } from "../../headers.ts";
import type { AuthChallenge, BackendCredential, CredentialHeaders } from "../credential.ts";
import type { IssuedToken } from "./token_client.ts";

/** Bounds how late the gateway learns that a provider no longer gives a token. */
const MAX_LIFE_MS = HOUR;
const UNSTATED_LIFE_MS = 5 * MINUTE;
const RENEW_EARLY_MS = MINUTE;
/** Time for a request to reach the backend. */
const TRAVEL_MS = 5 * SECOND;
/** Shorter than `Store.contend` waits, so that an instance that stops fails nobody's call. */
const LEASE_MS = 8 * SECOND;
const RETRY_MS = 5 * SECOND;
/** How long a 401 brings no new token, once the backend has refused one that was new. */
const RENEWAL_PAUSE_MS = 30 * SECOND;
const CACHED_CHARACTERS = 32_000_000;
const MIN_TOKEN_WEIGHT = 1000;

interface CachedToken {
  readonly token: string;
  readonly renewAt: number;
  readonly usableUntil: number;
}

interface TokenRecord {
  /** The hash of the settings under which the token was issued. */
  readonly binding: string;
  readonly cached?: CachedToken;
  /** Set while one instance asks for a token, so that the others wait for it. */
  readonly leasedUntil?: number;
}

/** By backend and holder. */
const BACKEND_TOKENS: Table<TokenRecord> = { name: "backend_token", version: 1 };

export interface TokenCacheOptions {
  readonly backend: string;
  /** All that a token depends on. One that was issued under other settings is not used. */
  readonly settings: unknown;
  /** Whose token a request carries. It is part of a key in KV. */
  readonly holderOf: (sender: HeaderContext) => string;
  readonly issue: (sender: HeaderContext) => Promise<IssuedToken>;
  readonly store: Store;
  readonly clock: Clock;
  readonly background: Background;
}

/**
 * A bearer token for each holder at one backend. It is served from memory, shared between instances
 * through KV, and replaced in the background shortly before it expires.
 */
export class TokenCache implements BackendCredential<never> {
  readonly #options: TokenCacheOptions;
  readonly #binding: string;
  readonly #tokens: BoundedCache<CachedToken>;
  readonly #refusals: BoundedCache<BackendError>;
  readonly #paused: BoundedCache<true>;
  readonly #flights = new SingleFlight<CachedToken>();

  constructor(options: TokenCacheOptions) {
    this.#options = options;
    this.#binding = sha256(JSON.stringify(options.settings));
    this.#tokens = new BoundedCache(options.clock, CACHED_CHARACTERS);
    this.#refusals = new BoundedCache(options.clock, 1000);
    this.#paused = new BoundedCache(options.clock, 1000);
  }

  async headersFor(sender: HeaderContext): Promise<CredentialHeaders> {
    const { holderOf, clock, background } = this.#options;
    const holder = holderOf(sender);
    const cached = this.#tokens.get(holder);
    if (cached === undefined) return bearer(await this.#replace(holder, sender));
    if (cached.renewAt <= clock.now()) {
      this.#remember(holder, { ...cached, renewAt: clock.now() + RETRY_MS });
      background.run("renew a backend's token", this.#replace(holder, sender));
    }
    return bearer(cached);
  }

  async renew(
    sender: HeaderContext,
    { sent, status, isRetry }: AuthChallenge,
  ): Promise<CredentialHeaders | undefined> {
    if (status !== 401) return undefined;
    const holder = this.#options.holderOf(sender);
    if (isRetry) this.#paused.set(holder, true, RENEWAL_PAUSE_MS);
    if (this.#paused.get(holder)) return undefined;
    const cached = this.#tokens.get(holder);
    if (cached && bearer(cached).authorization !== sent.authorization) return bearer(cached);
    this.#tokens.delete(holder);
    return bearer(await this.#replace(holder, sender, sent));
  }

  #replace(
    holder: string,
    sender: HeaderContext,
    refused?: CredentialHeaders,
  ): Promise<CachedToken> {
    return this.#flights.run(holder, async () => {
      const refusal = this.#refusals.get(holder);
      if (refusal) throw refusal;
      try {
        return this.#remember(holder, await this.#readOrIssue(holder, sender, refused));
      } catch (error) {
        // In an outage the old token serves until it expires. After a refusal it does not.
        if (error instanceof BackendError) {
          this.#tokens.delete(holder);
          this.#refusals.set(holder, error, RETRY_MS);
        }
        throw error;
      }
    });
  }

  #readOrIssue(
    holder: string,
    sender: HeaderContext,
    refused: CredentialHeaders | undefined,
  ): Promise<CachedToken> {
    const { backend, issue, store, clock } = this.#options;
    const binding = this.#binding;
    const id = [backend, holder];
    return store.contend(`backend token ${id}`, async () => {
      const entry = await store.read(BACKEND_TOKENS, id);
      const { cached, leasedUntil = 0 } = entry.value?.binding === binding ? entry.value : {};
      const now = clock.now();
      const isRefused = cached && bearer(cached).authorization === refused?.authorization;
      if (cached && !isRefused && now < cached.renewAt) return cached;
      if (now < leasedUntil) return CONFLICT;

      const lease = { binding, leasedUntil: now + LEASE_MS };
      const versionstamp = await store.transaction().check(entry)
        .put(BACKEND_TOKENS, id, { value: lease, expiresAt: lease.leasedUntil }).commitVersion();
      if (versionstamp === undefined) return CONFLICT;
      const outcome = store.transaction().check({ ...entry, versionstamp });
      try {
        const issued = withTimes(await issue(sender), now);
        const value = { binding, cached: issued };
        outcome.put(BACKEND_TOKENS, id, { value, expiresAt: issued.usableUntil });
        return issued;
      } catch (error) {
        outcome.delete(BACKEND_TOKENS, id);
        throw error;
      } finally {
        // If this fails, the lease expires and the next instance asks for a token of its own.
        await outcome.commit().catch(() => {});
      }
    });
  }

  #remember(holder: string, cached: CachedToken): CachedToken {
    const lifeMs = cached.usableUntil - this.#options.clock.now();
    this.#tokens.set(holder, cached, lifeMs, Math.max(cached.token.length, MIN_TOKEN_WEIGHT));
    return cached;
  }
}

function withTimes({ token, lifeSeconds }: IssuedToken, askedAt: number): CachedToken {
  const lifeMs = Math.min(lifeSeconds ? lifeSeconds * SECOND : UNSTATED_LIFE_MS, MAX_LIFE_MS);
  return {
    token,
    renewAt: askedAt + lifeMs - Math.min(RENEW_EARLY_MS, lifeMs / 3),
    usableUntil: askedAt + lifeMs - Math.min(TRAVEL_MS, lifeMs / 10),
  };
}

function bearer({ token }: CachedToken): CredentialHeaders {
  return { authorization: `Bearer ${token}` };
}
