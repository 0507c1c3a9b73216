import { BoundedCache } from "./bounded_cache.ts";
import { type Clock, MINUTE, SECOND } from "./clock.ts";

/** How long an instance may act on something it read. It bounds how late a revocation arrives. */
export const MAX_STALENESS_MS = 5 * SECOND;
/** A value that is used within this time of being returned still meets {@link MAX_STALENESS_MS}. */
export const USE_WITHIN_MS = 250;
const MAX_AGE_MS = MAX_STALENESS_MS - USE_WITHIN_MS;
const REFRESH_AFTER_MS = 3 * SECOND;
/** Early enough that the freshness check has its data before the value would be read again. */
const CHECK_AFTER_MS = 1.5 * SECOND;
/** How long a freshness check may replace reading a value again. */
export const MAX_UNREAD_MS = 2 * MINUTE;

/** Gives the latest time at which a value is known to have been current, or 0. */
export type FreshnessCheck<Value> = (value: Value) => number;

interface Found<Value> {
  readonly value: Value;
  readonly readAt: number;
  readonly check?: FreshnessCheck<Value>;
  currentAt: number;
}

interface Reading<Value> {
  readonly result: Promise<Value | undefined>;
  readonly readAt: number;
  /** Set if `readAhead` began it. */
  isGuess?: boolean;
}

/**
 * Gives what a lookup found, as it was at most five seconds ago. A value in use is read again in the
 * background before then, so steady traffic never waits. What was not found is not remembered.
 */
export class RecentReads<Value> {
  readonly #clock: Clock;
  readonly #startCheck: (() => FreshnessCheck<Value>) | undefined;
  readonly #keepMs: number;
  readonly #found: BoundedCache<Found<Value>>;
  readonly #reading = new Map<string, Reading<Value>>();

  /**
   * `startCheck` runs before each lookup. A value that its check finds unchanged is not read again.
   */
  constructor(clock: Clock, capacity: number, startCheck?: () => FreshnessCheck<Value>) {
    this.#clock = clock;
    this.#startCheck = startCheck;
    this.#keepMs = MAX_STALENESS_MS + (startCheck ? MAX_UNREAD_MS : 0);
    this.#found = new BoundedCache(clock, capacity);
  }

  get(
    key: string,
    lookUp: () => Promise<Value | undefined>,
  ): Value | Promise<Value | undefined> {
    const found = this.#found.get(key);
    const now = this.#clock.now();
    // Once the clock has been set back, nothing tells a value's age.
    if (found === undefined || found.currentAt > now) return this.#read(key, lookUp);
    if (now - found.currentAt <= CHECK_AFTER_MS) return found.value;
    const isReading = this.#reading.has(key);
    if (found.check && !isReading && now - found.readAt < MAX_UNREAD_MS) {
      found.currentAt = Math.max(found.currentAt, found.check(found.value));
    }
    const age = now - found.currentAt;
    if (age >= MAX_AGE_MS) return this.#read(key, lookUp);
    // A failure here surfaces when the value is too old and a caller has to wait for it.
    if (age > REFRESH_AFTER_MS && !isReading) this.#read(key, lookUp).catch(() => {});
    return found.value;
  }

  /** Starts a lookup that `get` is likely to need. If it finds nothing, `get` runs its own. */
  readAhead(key: string, lookUp: () => Promise<Value | undefined>): void {
    if (this.#reading.has(key)) return;
    const found = this.get(key, lookUp);
    if (found instanceof Promise) found.catch(() => {});
    const reading = this.#reading.get(key);
    if (reading) reading.isGuess = true;
  }

  /** Records a value that this instance has just written. */
  set(key: string, value: Value): void {
    const now = this.#clock.now();
    this.#reading.delete(key);
    this.#found.set(key, { value, readAt: now, currentAt: now }, this.#keepMs);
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
    if (underWay && readAt - underWay.readAt < MAX_AGE_MS) {
      const { result, isGuess } = underWay;
      return isGuess ? result.then((value) => value ?? this.#read(key, lookUp)) : result;
    }
    const check = this.#startCheck?.();
    const reading: Promise<Value | undefined> = lookUp().then((value) => {
      if (this.#reading.get(key)?.result !== reading) return value;
      if (value === undefined) this.#found.delete(key);
      else {
        const found = { value, readAt, check, currentAt: readAt };
        this.#found.set(key, found, readAt + this.#keepMs - this.#clock.now());
      }
      return value;
    }).finally(() => {
      if (this.#reading.get(key)?.result === reading) this.#reading.delete(key);
    });
    this.#reading.set(key, { result: reading, readAt });
    return reading;
  }
}
