import { type Clock, SECOND } from "../../base/clock.ts";
import type { Store } from "../../base/store/mod.ts";
import type { SubjectTokenType } from "../login/provider.ts";
import { type GrantId, GRANTS, type Grants } from "./grants.ts";
import type { ProviderRechecks } from "./provider_rechecks.ts";

/** A token with less time left might expire on its way to the exchange. */
const MIN_LIFE_MS = 30 * SECOND;

export interface SubjectTokenRequest {
  readonly grant: GrantId;
  readonly type: SubjectTokenType;
  readonly traceId: string;
  /** A token that an exchange has refused, so that another is needed. */
  readonly refused?: string;
}

/**
 * The identity provider's tokens for the person behind a grant, to be exchanged for a backend's
 * (RFC 8693). They are part of the grant, so they end with it. A renewal takes the same lock as a
 * client's refresh, because both spend the provider's one refresh token.
 */
export class SubjectTokens {
  readonly #store: Store;
  readonly #grants: Grants;
  readonly #rechecks: ProviderRechecks;
  readonly #clock: Clock;

  constructor(
    store: Store,
    { grants, rechecks, clock }: { grants: Grants; rechecks: ProviderRechecks; clock: Clock },
  ) {
    this.#store = store;
    this.#grants = grants;
    this.#rechecks = rechecks;
    this.#clock = clock;
  }

  /** Gives `undefined` if only a new sign-in can bring one. @throws {UnavailableError} */
  get({ grant: id, type, traceId, refused }: SubjectTokenRequest): Promise<string | undefined> {
    return this.#store.contend(`subject token ${id}`, async () => {
      const entry = await this.#grants.read(id);
      if (entry.value === undefined) return undefined;
      const { providerToken, subjectTokens } = entry.value;
      const kept = subjectTokens?.[type];
      const lifeMs = kept && kept.token !== refused ? kept.expiresAt - this.#clock.now() : 0;
      if (lifeMs > (providerToken === undefined ? 0 : MIN_LIFE_MS)) return kept?.token;
      if (providerToken === undefined) return undefined;

      const grant = { ...entry.value, providerToken };
      const unchanged = this.#store.transaction().check(entry);
      return await this.#rechecks.run(grant, unchanged, async (confirmed) => {
        if (confirmed === undefined) {
          await this.#grants.revoke(id, { traceId, reason: "the provider now refuses its person" });
          return undefined;
        }
        // A grant that was revoked meanwhile stays revoked.
        const stored = await this.#store.update(
          GRANTS,
          id,
          ({ value, expiresAt }) => value && { value: confirmed, expiresAt },
        );
        const renewed = stored?.subjectTokens?.[type];
        return renewed && renewed.expiresAt > this.#clock.now() ? renewed.token : undefined;
      });
    });
  }
}
