import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, MINUTE } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { LoginProviders } from "../login/mod.ts";
import { CONFLICT, type Store, type Transaction } from "../../base/store/mod.ts";
import { type Grant, GRANTS } from "./grants.ts";

/** Longer than one recheck can take. Only a crash leaves a lock to expire. */
const LOCK_MS = MINUTE;

/** Asks a grant's provider about its person, from one request at a time across all instances. */
export class ProviderRechecks {
  readonly #store: Store;
  readonly #providers: LoginProviders;
  readonly #clock: Clock;
  /** The provider's newest token by the hash of the stored one, in case KV fails to take it. */
  readonly #unsaved: BoundedCache<string>;

  constructor(store: Store, { providers, clock }: { providers: LoginProviders; clock: Clock }) {
    this.#store = store;
    this.#providers = providers;
    this.#clock = clock;
    this.#unsaved = new BoundedCache(clock, 1000);
  }

  /**
   * Locks the grant and runs `proceed` with it as the provider now sees it, or with `undefined` if
   * the provider refuses. `proceed` releases the lock by storing or revoking the grant. The result
   * is a conflict if `unchanged` fails to commit, or if another request holds the lock.
   */
  async run<Result>(
    grant: Grant & { providerToken: string },
    unchanged: Transaction,
    proceed: (confirmed: Grant | undefined) => Promise<Result>,
  ): Promise<Result | typeof CONFLICT> {
    const now = this.#clock.now();
    if (grant.recheck !== undefined && grant.recheck.until > now) return CONFLICT;
    const recheck = { holder: randomId(), until: now + LOCK_MS };
    const stored = sha256(grant.providerToken);
    let providerToken = this.#unsaved.get(stored) ?? grant.providerToken;
    let subjectTokens: Grant["subjectTokens"];
    try {
      unchanged.put(GRANTS, grant.id, { value: { ...grant, recheck }, expiresAt: grant.expiresAt });
      if (!await unchanged.commit()) return CONFLICT;
      const provider = this.#providers.get(grant.identity.provider);
      const identity = await provider?.recheck?.(
        { identity: grant.identity, providerToken },
        (rotated) => {
          providerToken = rotated;
          this.#unsaved.set(stored, rotated, DAY);
        },
        // A refresh need not bring an ID token.
        (issued) => subjectTokens = { ...grant.subjectTokens, ...issued },
      );
      const result = await proceed(
        identity && { ...grant, identity, providerToken, subjectTokens, recheck: undefined },
      );
      this.#unsaved.delete(stored);
      return result;
    } catch (error) {
      await this.#release(grant, recheck.holder, providerToken).catch(() => {});
      throw error;
    }
  }

  async #release({ id, expiresAt }: Grant, holder: string, providerToken: string): Promise<void> {
    await this.#store.update(GRANTS, id, ({ value }) => {
      if (value?.recheck?.holder !== holder) return undefined;
      return { value: { ...value, providerToken, recheck: undefined }, expiresAt };
    });
  }
}
