import type { Background } from "./background.ts";
import { BoundedCache } from "./bounded_cache.ts";
import type { Clock } from "./clock.ts";
import { SingleFlight } from "./single_flight.ts";

export interface WarmCacheOptions {
  readonly clock: Clock;
  readonly background: Background;
  /** Completes the sentence "Could not …", for a renewal that failed. */
  readonly purpose: string;
  /** A value that is asked for at this age is loaded again in the background. */
  readonly renewAfterMs: number;
  /** Counted from the start of its load. No older value is given out. */
  readonly maxAgeMs: number;
  /** How long a failure is cached before the next attempt. By default it is not cached. */
  readonly retryAfterMs?: number;
}

/** Bounds the sum of the keys' lengths. */
const CAPACITY = 8_000_000;

/** Keeps what is in use fresh, so that steady traffic never waits. Misses share one load. */
export class WarmCache<Value> {
  readonly #options: WarmCacheOptions;
  readonly #loaded: BoundedCache<{ readonly value: Value; renewAt: number }>;
  readonly #failed: BoundedCache<{ readonly error: unknown }>;
  readonly #loads = new SingleFlight<Value>();

  constructor(options: WarmCacheOptions) {
    this.#options = options;
    this.#loaded = new BoundedCache(options.clock, CAPACITY);
    this.#failed = new BoundedCache(options.clock, CAPACITY);
  }

  get(key: string, load: () => Promise<Value>): Value | Promise<Value> {
    const { clock, background, purpose, retryAfterMs = 0 } = this.#options;
    const loaded = this.#loaded.get(key);
    if (loaded === undefined) return this.#load(key, load);
    if (loaded.renewAt <= clock.now()) {
      loaded.renewAt = Infinity;
      const renewal = this.#load(key, load).catch((error) => {
        loaded.renewAt = clock.now() + retryAfterMs;
        throw error;
      });
      background.run(purpose, renewal);
    }
    return loaded.value;
  }

  #load(key: string, load: () => Promise<Value>): Promise<Value> {
    const { clock, renewAfterMs, maxAgeMs, retryAfterMs } = this.#options;
    const failed = this.#failed.get(key);
    if (failed) return Promise.reject(failed.error);
    return this.#loads.run(key, async () => {
      const began = clock.now();
      try {
        const loaded = { value: await load(), renewAt: began + renewAfterMs };
        this.#loaded.set(key, loaded, began + maxAgeMs - clock.now(), key.length);
        return loaded.value;
      } catch (error) {
        if (retryAfterMs) this.#failed.set(key, { error }, retryAfterMs, key.length);
        throw error;
      }
    });
  }
}
