import { BoundedCache } from "./bounded_cache.ts";
import type { Clock } from "./clock.ts";

const MAX_SUBJECTS = 50_000;

/**
 * Limits how often each subject may act on this instance. A window begins at the subject's first
 * action. It uses no KV operation, so it can protect KV itself.
 */
export class LocalRateLimit {
  readonly #most: number;
  readonly #windowMs: number;
  readonly #windows: BoundedCache<{ used: number }>;

  constructor(clock: Clock, { most, windowMs }: { most: number; windowMs: number }) {
    this.#most = most;
    this.#windowMs = windowMs;
    this.#windows = new BoundedCache(clock, MAX_SUBJECTS);
  }

  /** Gives `false` if the subject has none left. */
  take(subject: string): boolean {
    let window = this.#windows.get(subject);
    if (window === undefined) this.#windows.set(subject, window = { used: 0 }, this.#windowMs);
    return ++window.used <= this.#most;
  }
}
