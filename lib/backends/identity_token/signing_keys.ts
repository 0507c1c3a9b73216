import type { CryptoKey, JWK } from "jose";
import { importJWK } from "jose/key/import";
import type { Background } from "../../base/background.ts";
import { type Clock, DAY, HOUR, MINUTE } from "../../base/clock.ts";
import { WarmCache } from "../../base/warm_cache.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Store, Table } from "../../base/store/mod.ts";

export const ALGORITHM = "ES256";

/** Each key signs for one period, and is published from the start of the period before. */
export const KEY_PERIOD_MS = 7 * DAY;
/** Far longer than a token lives, to allow for clocks that differ. */
const PUBLISHED_AFTER_MS = HOUR;

interface StoredKey {
  readonly period: number;
  readonly kid: string;
  readonly privateJwk: JWK;
}

/** One record holds all the keys, so racing instances agree on them by one check-and-set. */
const KEYS: Table<readonly StoredKey[]> = { name: "signing_keys", version: 1, changesRarely: true };

function periodAt(time: number): number {
  return Math.floor(time / KEY_PERIOD_MS);
}

/** The keys that sign identity tokens. None is made until one is needed. */
export class SigningKeys {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #cache: WarmCache<readonly StoredKey[]>;
  #imported: { readonly kid: string; readonly key: Promise<CryptoKey | Uint8Array> } | undefined;

  constructor(store: Store, { clock, background }: { clock: Clock; background: Background }) {
    this.#store = store;
    this.#clock = clock;
    this.#cache = new WarmCache({
      clock,
      background,
      purpose: "read the signing keys again",
      renewAfterMs: MINUTE,
      maxAgeMs: 5 * MINUTE,
    });
  }

  /** The key to sign with now. */
  async current(): Promise<{ kid: string; key: CryptoKey | Uint8Array }> {
    const keys = await this.#keys();
    const period = periodAt(this.#clock.now());
    // The fallback is for a clock that was set back across the start of a period.
    const { kid, privateJwk } = keys.find((key) => key.period === period) ?? keys[0];
    if (this.#imported?.kid !== kid) {
      this.#imported = { kid, key: importJWK(privateJwk, ALGORITHM) };
    }
    return { kid, key: await this.#imported.key };
  }

  /** Reads the keys for a call that may need them. Where there are none, it makes none. */
  async readAhead(): Promise<readonly StoredKey[]> {
    return await this.#cache.get("stored", async () => {
      const stored = await this.#store.get(KEYS, []);
      return stored ? await this.#completed(stored) : [];
    });
  }

  /** The public halves of the current key, the next, and the previous while its tokens are valid. */
  async published(): Promise<JWK[]> {
    return (await this.#keys()).map(({ kid, privateJwk: { kty, crv, x, y } }) => (
      { kty, crv, x, y, kid, alg: ALGORITHM, use: "sig" }
    ));
  }

  /** For keys that may have leaked. Each instance has new ones within five minutes. */
  async discard(): Promise<void> {
    await this.#store.delete(KEYS, []);
  }

  async #keys(): Promise<readonly StoredKey[]> {
    const stored = await this.readAhead();
    return stored.length > 0 ? stored : await this.#cache.get("first", () => this.#completed([]));
  }

  /** Adds the keys that this period and the next lack, unless another instance already has. */
  async #completed(keys: readonly StoredKey[]): Promise<readonly StoredKey[]> {
    const now = this.#clock.now();
    const needed = [periodAt(now), periodAt(now) + 1];
    const isLive = ({ period }: StoredKey): boolean => period >= periodAt(now - PUBLISHED_AFTER_MS);
    const lacks = (keys: readonly StoredKey[], period: number): boolean =>
      !keys.some((key) => key.period === period);

    if (needed.some((period) => lacks(keys, period))) {
      const made = await Promise.all(needed.map(makeKey));
      keys = await this.#store.update(KEYS, [], ({ value = [] }) => {
        const added = made.filter(({ period }) => lacks(value, period));
        return added.length === 0 ? undefined : { value: [...value.filter(isLive), ...added] };
      }) ?? [];
    }
    return keys.filter(isLive);
  }
}

async function makeKey(period: number): Promise<StoredKey> {
  const { exportJWK, generateKeyPair } = await import("jose");
  const { privateKey } = await generateKeyPair(ALGORITHM, { extractable: true });
  return { period, kid: randomId(), privateJwk: await exportJWK(privateKey) };
}
