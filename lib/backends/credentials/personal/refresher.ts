import { BoundedCache } from "../../../base/bounded_cache.ts";
import { type Clock, DAY, MINUTE } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { randomId } from "../../../base/crypto/random.ts";
import { CONFLICT, type RecordId, type Store } from "../../../base/store/mod.ts";
import { type AccountConnection, CONNECTIONS, type Tokens, type TokenSource } from "./records.ts";
import type { TokenEndpoint, TokenRequestRefused } from "./token_endpoint.ts";

/** Longer than a refresh can take. Only a crash leaves a lease to expire. */
const LEASE_MS = MINUTE;

/** The connection as it is now, or the refusal with which this refresh ended it. */
interface RefreshResult {
  readonly connection?: AccountConnection;
  readonly refusal?: string;
}

export interface RefresherOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly endpoint: () => Promise<TokenEndpoint>;
}

/**
 * Refreshes a connection from one instance at a time: a refresh token used twice ends its grant.
 */
export class Refresher {
  readonly #options: RefresherOptions;
  /** The newest tokens of each connection, kept in case the write to KV fails. */
  readonly #unsaved: BoundedCache<{ replaces: string; holder: string; tokens: Tokens }>;

  constructor(options: RefresherOptions) {
    this.#options = options;
    this.#unsaved = new BoundedCache(options.clock, 1000);
  }

  /**
   * Replaces `stale`, unless that has been done.
   * @throws {UnavailableError} and keeps the connection.
   */
  refresh(id: RecordId, stale: AccountConnection): Promise<RefreshResult> {
    const { store, clock } = this.#options;
    return store.contend(`refresh ${id}`, async () => {
      const entry = await store.read(CONNECTIONS, id);
      const connection = entry.value;
      // A server may give the same token again with a longer life.
      const isStale = connection?.token === stale.token && connection.expiresAt === stale.expiresAt;
      if (!isStale || !connection.authority || !connection.refreshToken) return { connection };
      const unsaved = this.#unsaved.get(connection.id);
      if (unsaved?.replaces === connection.token) {
        return await this.#save(id, connection, unsaved.tokens);
      }
      if (connection.lease && connection.lease.until > clock.now()) return CONFLICT;
      const lease = { holder: randomId(), until: clock.now() + LEASE_MS };
      const leased = store.transaction().check(entry).put(CONNECTIONS, id, {
        value: { ...connection, lease },
      });
      try {
        if (!await leased.commit()) return CONFLICT;
        const answer = await this.#requestTokens(
          connection.authority,
          connection.refreshToken,
          connection.scopes,
        );
        if ("refusal" in answer) return await this.#end(id, connection, answer);
        this.#unsaved.set(connection.id, {
          replaces: connection.token,
          holder: lease.holder,
          tokens: answer,
        }, DAY);
        return await this.#save(id, connection, answer);
      } catch (error) {
        // If new tokens were issued, the lease stays, so that no instance reuses the old refresh
        // token.
        if (this.#unsaved.get(connection.id)?.holder !== lease.holder) {
          await this.#release(id, lease.holder).catch(() => {});
        }
        throw error;
      }
    });
  }

  async #requestTokens(
    authority: TokenSource,
    refreshToken: string,
    scopes?: readonly string[],
  ): Promise<Tokens | TokenRequestRefused> {
    const endpoint = await this.#options.endpoint();
    const answer = await endpoint.refresh(authority, refreshToken, scopes).catch(
      (cause) => {
        throw new UnavailableError("Your account at the backend cannot be refreshed", { cause });
      },
    );
    // The operator can correct a wrong secret, and then nobody should have to connect again.
    if (
      "refusal" in answer && answer.refusal === "invalid_client" &&
      authority.client.source === "configured"
    ) {
      throw new UnavailableError(
        "The backend's authorization server refuses the configured client",
      );
    }
    return answer;
  }

  async #save(id: RecordId, old: AccountConnection, tokens: Tokens): Promise<RefreshResult> {
    const { refreshToken = old.refreshToken, scopes = old.scopes } = tokens;
    const connection = await this.#options.store.update(
      CONNECTIONS,
      id,
      ({ value }) =>
        value?.id === old.id
          ? { value: { ...value, ...tokens, refreshToken, scopes, lease: undefined } }
          : undefined,
    );
    this.#unsaved.delete(old.id);
    // The person has disconnected meanwhile, and could revoke only the tokens that these replace.
    if (connection === undefined && old.authority) {
      await (await this.#options.endpoint()).revoke(old.authority, tokens).catch(() => {});
    }
    return { connection };
  }

  async #end(
    id: RecordId,
    old: AccountConnection,
    { refusal }: TokenRequestRefused,
  ): Promise<RefreshResult> {
    const connection = await this.#options.store.update(
      CONNECTIONS,
      id,
      ({ value }) => value?.id === old.id && value.token === old.token ? null : undefined,
    );
    return connection ? { connection } : { refusal };
  }

  async #release(id: RecordId, holder: string): Promise<void> {
    await this.#options.store.update(
      CONNECTIONS,
      id,
      ({ value }) =>
        value?.lease?.holder === holder ? { value: { ...value, lease: undefined } } : undefined,
    );
  }
}
