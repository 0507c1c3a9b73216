import { type Clock, MINUTE } from "../base/clock.ts";
import type { AuditFacts } from "./event.ts";

/** Each minute, so many refusals of one kind from one source are recorded one by one. */
const PER_SOURCE = 20;
/** Past this many sources in a minute, the rest are counted as one. */
const MAX_SOURCES = 500;

/** Lets the first refusals of a kind through, and turns the rest of the minute's into one count. */
export class FloodGate {
  readonly #clock: Clock;
  readonly #emit: (facts: AuditFacts) => void;
  readonly #tallies = new Map<string, { seen: number; summary: AuditFacts }>();
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, emit: (facts: AuditFacts) => void) {
    this.#clock = clock;
    this.#emit = emit;
  }

  pass(facts: AuditFacts): void {
    const { traceId, action, outcome, user, userId, tenant, address } = facts;
    const ownKey = `${action} ${outcome} ${userId ?? address}`;
    const hasRoom = this.#tallies.has(ownKey) || this.#tallies.size < MAX_SOURCES;
    const key = hasRoom ? ownKey : `${action} ${outcome}`;
    const source = hasRoom ? { user, userId, tenant, address } : {};
    const tally = this.#tallies.get(key) ??
      { seen: 0, summary: { traceId, action, outcome, ...source } };
    this.#tallies.set(key, tally);
    this.#cancelTimer ??= this.#clock.after(MINUTE, () => this.flush());
    if (++tally.seen <= PER_SOURCE) this.#emit(facts);
  }

  /** Emits the counts so far, and starts afresh. */
  flush(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (const { seen, summary } of this.#tallies.values()) {
      if (seen > PER_SOURCE) this.#emit({ ...summary, count: seen - PER_SOURCE });
    }
    this.#tallies.clear();
  }
}
