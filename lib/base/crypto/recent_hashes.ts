import { BoundedCache } from "../bounded_cache.ts";
import { type Clock, MINUTE } from "../clock.ts";
import { sha256 } from "./hash.ts";

/** No token or session id of the gateway's is longer. */
const MAX_LENGTH = 64;

/** SHA-256 of secrets that come with every request. Remembering is far cheaper than hashing. */
export class RecentHashes {
  readonly #hashes: BoundedCache<string>;

  constructor(clock: Clock, capacity: number) {
    this.#hashes = new BoundedCache(clock, capacity);
  }

  of(secret: string): string {
    let hash = this.#hashes.get(secret);
    if (hash === undefined) {
      hash = sha256(secret);
      if (secret.length <= MAX_LENGTH) this.#hashes.set(secret, hash, MINUTE);
    }
    return hash;
  }
}
