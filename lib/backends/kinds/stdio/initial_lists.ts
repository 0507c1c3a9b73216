import { BoundedCache } from "../../../base/bounded_cache.ts";
import { type Clock, MINUTE } from "../../../base/clock.ts";
import type { Outcome } from "../../../mcp/envelope.ts";
import { ERROR_CODES } from "../../../mcp/errors.ts";

const KEEP_MS = 10 * MINUTE;
const BYTES_PER_FEATURE = 8 * 1024 * 1024;

/** What a process that has served no call answered to each list request. */
export class InitialLists {
  readonly #clock: Clock;
  readonly #byFeature = new Map<string, BoundedCache<Outcome>>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Many servers announce a change as they start, so an answer that crossed one is asked again. */
  async read(feature: string, key: string, ask: () => Promise<Outcome>): Promise<Outcome> {
    const lists = this.#of(feature);
    const outcome = lists.get(key) ?? await this.#fetch(lists, key, ask);
    const current = this.#of(feature);
    return current === lists ? outcome : await this.#fetch(current, key, ask);
  }

  /** With no feature, forgets everything. */
  forget(feature?: string): void {
    if (feature === undefined) this.#byFeature.clear();
    else this.#byFeature.delete(feature);
  }

  async #fetch(
    lists: BoundedCache<Outcome>,
    key: string,
    ask: () => Promise<Outcome>,
  ): Promise<Outcome> {
    const outcome = await ask();
    if (outcome.result || outcome.error.code === ERROR_CODES.methodNotFound) {
      lists.set(key, outcome, KEEP_MS, key.length + (outcome.bytes ?? 0));
    }
    return outcome;
  }

  #of(feature: string): BoundedCache<Outcome> {
    const lists = this.#byFeature.get(feature) ?? new BoundedCache(this.#clock, BYTES_PER_FEATURE);
    this.#byFeature.set(feature, lists);
    return lists;
  }
}
