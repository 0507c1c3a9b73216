import { BoundedCache } from "./bounded_cache.ts";
import { type Clock, SECOND } from "./clock.ts";

/** How long an instance may act on something it read. It bounds how late a revocation arrives. */
export const MAX_STALENESS_MS = 5 * SECOND;
const REFRESH_AFTER_MS = 3 * SECOND;

/**
 * Remembers what a lookup found for at most five seconds. A value in use is read again in the
 * background before then, so steady traffic never waits. What was not found is not remembered.
 */
export class RecentReads<Value> {
  readonly #clock: Clock;
  readonly #found: BoundedCache<{ value: Value; readAt: number }>;
  readonly #reading = new Map<string, { result: Promise<Value | undefined>; readAt: number }>();

  constructor(clock: Clock, capacity: number) {
    this.#clock = clock;
    this.#found = new BoundedCache(clock, capacity);
  }

  get(
    key: string,
    lookUp: () => Promise<Value | undefined>,
  ): Value | Promise<Value | undefined> {
    const found = this.#found.get(key);
    if (found === undefined) return this.#read(key, lookUp);
    if (this.#clock.now() - found.readAt > REFRESH_AFTER_MS && !this.#reading.has(key)) {
      // A failure here surfaces when the value has expired and a caller has to wait for it.
      this.#read(key, lookUp).catch(() => {});
    }
    return found.value;
  }

  /** Records a value that this instance has just written. */
  set(key: string, value: Value): void {
    this.#reading.delete(key);
    this.#found.set(key, { value, readAt: this.#clock.now() }, MAX_STALENESS_MS);
  }

  /** Forgets a key, including any read of it that is under way. */
  forget(key: string): void {
    this.#reading.delete(key);
    this.#found.delete(key);
  }

  #read(key: string, lookUp: () => Promise<Value | undefined>): Promise<Value | undefined> {
    const underWay = this.#reading.get(key);
    const readAt = this.#clock.now();
    // A stalled read may bring what was true when it began, so it is not shared for ever.
    if (underWay && readAt - underWay.readAt < MAX_STALENESS_MS) return underWay.result;
    const reading: Promise<Value | undefined> = lookUp().then((value) => {
      if (this.#reading.get(key)?.result !== reading) return value;
      if (value === undefined) this.#found.delete(key);
      else this.#found.set(key, { value, readAt }, readAt + MAX_STALENESS_MS - this.#clock.now());
      return value;
    }).finally(() => {
      if (this.#reading.get(key)?.result === reading) this.#reading.delete(key);
    });
    this.#reading.set(key, { result: reading, readAt });
    return reading;
  }
}
