import { LocalRateLimit } from "../../base/local_rate_limit.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Store, Table } from "../../base/store/mod.ts";

/** By person and hash of the client id: that client has just been told `insufficient_scope`. */
const STEP_UPS: Table<null> = { name: "step_up", version: 1 };
const WAIT_MS = 10 * SECOND;
const WRITES_PER_PERSON = { most: 20, windowMs: MINUTE };

/**
 * Some clients, the official v1 among them, answer `insufficient_scope` with a refresh, and give up
 * when the new token has the same scopes. They ask their user only if that refresh is refused.
 */
export class StepUps {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #writeLimit: LocalRateLimit;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#writeLimit = new LocalRateLimit(clock, WRITES_PER_PERSON);
  }

  /** Call before the challenge is sent, because the refresh may reach another instance. */
  async expect(person: string, client: string): Promise<void> {
    if (!this.#writeLimit.take(person)) return;
    const expiresAt = this.#clock.now() + WAIT_MS;
    await this.#store.put(STEP_UPS, [person, sha256(client)], { value: null, expiresAt });
  }

  /** Whether a refresh is the answer to a challenge. True once for each. */
  async take(person: string, client: string): Promise<boolean> {
    let isExpected = false;
    await this.#store.update(STEP_UPS, [person, sha256(client)], ({ value }) => {
      isExpected = value !== undefined;
      return isExpected ? null : undefined;
    });
    return isExpected;
  }
}
