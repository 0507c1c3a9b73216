import { type Clock, MINUTE } from "../../base/clock.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { BackendSession } from "./session_store.ts";

/** A backend session that nobody will use again, and that its backend may still hold. */
export interface UnclosedSession {
  /** The name of this field is part of the stored format. */
  readonly link: BackendSession;
  /** How often the request to close it has failed. */
  readonly failures: number;
}

/** By the time of the next attempt, then by the backend session's id. */
const UNCLOSED: Table<UnclosedSession> = { name: "link_unclosed", version: 1 };

/**
 * The wait after each failure. After the last, the session is left to the backend's own timeout.
 */
const WAITS_MS: readonly number[] = [MINUTE, 5 * MINUTE, 25 * MINUTE];
const PER_SWEEP = 200;

/** Keeps the backend sessions that could not be closed, so that any instance tries again. */
export class UnclosedSessions {
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  async noteFailure({ link: backendSession, failures }: UnclosedSession): Promise<void> {
    if (failures >= WAITS_MS.length) return;
    const id = [this.#clock.now() + WAITS_MS[failures], backendSession.id];
    await this.#store.put(UNCLOSED, id, {
      value: { link: backendSession, failures: failures + 1 },
    });
  }

  /** Yields the sessions that are due for another attempt. Each goes to only one instance. */
  async *takeDue(): AsyncGenerator<UnclosedSession> {
    for await (const row of this.#store.scan(UNCLOSED, { limit: PER_SWEEP })) {
      if (Number(row.id[0]) > this.#clock.now()) return;
      const taking = this.#store.transaction().check(row).delete(UNCLOSED, row.id);
      if (await taking.commit()) yield row.value;
    }
  }
}
