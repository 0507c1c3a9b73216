import { type Clock, MINUTE } from "../base/clock.ts";
import type { AuditFacts } from "./event.ts";

/** Each minute, so many refusals of one kind from one source are recorded one by one. */
const PER_SOURCE = 20;
/** Past this many sources in a minute, the rest are counted as one. */
const MAX_SOURCES = 500;

interface Tally {
  seen: number;
  readonly summary: AuditFacts;
}

/** Lets the first refusals of a kind through, and turns the rest of the minute's into one count. */
export class AuditThrottle {
  readonly #clock: Clock;
  readonly #emit: (facts: AuditFacts) => void;
  /** Apart, so that strangers cannot use up the room and take the names off principals' refusals. */
  readonly #ofPrincipals = new Map<string, Tally>();
  readonly #ofStrangers = new Map<string, Tally>();
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, emit: (facts: AuditFacts) => void) {
    this.#clock = clock;
    this.#emit = emit;
  }

  pass(facts: AuditFacts): void {
    const { traceId, action, outcome, user, userId, tenant, address } = facts;
    const tallies = userId === undefined ? this.#ofStrangers : this.#ofPrincipals;
    const ownKey = `${action} ${outcome} ${userId ?? address}`;
    const hasRoom = tallies.has(ownKey) || tallies.size < MAX_SOURCES;
    const key = hasRoom ? ownKey : `${action} ${outcome}`;
    const source = hasRoom ? { user, userId, tenant, address } : {};
    const tally = tallies.get(key) ??
      { seen: 0, summary: { traceId, action, outcome, ...source } };
    tallies.set(key, tally);
    this.#cancelTimer ??= this.#clock.after(MINUTE, () => this.flush());
    if (++tally.seen <= PER_SOURCE) this.#emit(facts);
  }

  /** Emits the counts so far, and starts afresh. */
  flush(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (const tallies of [this.#ofPrincipals, this.#ofStrangers]) {
      for (const { seen, summary } of tallies.values()) {
        if (seen > PER_SOURCE) this.#emit({ ...summary, count: seen - PER_SOURCE });
      }
      tallies.clear();
    }
  }
}
