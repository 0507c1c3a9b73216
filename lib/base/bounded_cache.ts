import type { Clock } from "./clock.ts";

/** A map whose entries expire, and whose oldest entries make room when it is full. */
export class BoundedCache<Value> {
  readonly #entries = new Map<string, { value: Value; expiresAt: number; weight: number }>();
  readonly #clock: Clock;
  readonly #capacity: number;
  #weight = 0;

  /** `capacity` bounds the sum of the entries' weights, which are 1 unless `set` says otherwise. */
  constructor(clock: Clock, capacity: number) {
    this.#clock = clock;
    this.#capacity = capacity;
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry === undefined) return undefined;
    if (entry.expiresAt > this.#clock.now()) return entry.value;
    this.delete(key);
    return undefined;
  }

  set(key: string, value: Value, ttlMs: number, weight = 1): void {
    const now = this.#clock.now();
    this.delete(key);
    for (const [oldest, { expiresAt }] of this.#entries) {
      if (this.#weight + weight <= this.#capacity && expiresAt > now) break;
      this.delete(oldest);
    }
    this.#entries.set(key, { value, expiresAt: now + ttlMs, weight });
    this.#weight += weight;
  }

  delete(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
    this.#weight = 0;
  }
}
