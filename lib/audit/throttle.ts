import { type Clock, MINUTE } from "../base/clock.ts";
import type { AuditFacts } from "./event.ts";

/** How many refusals of one kind from one source are recorded individually each minute. */
const PER_SOURCE = 20;
/** Past this many sources in a minute, the rest are counted as one. */
const MAX_SOURCES = 500;

interface RefusalCount {
  seen: number;
  readonly summary: AuditFacts;
}

/** Lets the first refusals of a kind through, and turns the rest of the minute's into one count. */
export class AuditThrottle {
  readonly #clock: Clock;
  readonly #emit: (facts: AuditFacts) => void;
  /** Kept apart, so that anonymous sources cannot fill the map and leave principals unnamed. */
  readonly #ofPrincipals = new Map<string, RefusalCount>();
  readonly #ofAnonymous = new Map<string, RefusalCount>();
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, emit: (facts: AuditFacts) => void) {
    this.#clock = clock;
    this.#emit = emit;
  }

  pass(facts: AuditFacts): void {
    const { traceId, action, outcome, user, userId, tenant, address } = facts;
    const counters = userId === undefined ? this.#ofAnonymous : this.#ofPrincipals;
    const ownKey = `${action} ${outcome} ${userId ?? address}`;
    const hasRoom = counters.has(ownKey) || counters.size < MAX_SOURCES;
    const key = hasRoom ? ownKey : `${action} ${outcome}`;
    const source = hasRoom ? { user, userId, tenant, address } : {};
    const counter = counters.get(key) ??
      { seen: 0, summary: { traceId, action, outcome, ...source } };
    counters.set(key, counter);
    this.#cancelTimer ??= this.#clock.after(MINUTE, () => this.flush());
    if (++counter.seen <= PER_SOURCE) this.#emit(facts);
  }

  /** Emits the counts so far, and resets them. */
  flush(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (const counters of [this.#ofPrincipals, this.#ofAnonymous]) {
      for (const { seen, summary } of counters.values()) {
        if (seen > PER_SOURCE) this.#emit({ ...summary, count: seen - PER_SOURCE });
      }
      counters.clear();
    }
  }
}
