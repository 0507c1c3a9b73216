import type { AuditFacts } from "../event.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, HOUR, MINUTE, SECOND } from "../../base/clock.ts";
import type { Store } from "../../base/store/mod.ts";
import { isCounted, UsageCounter } from "./counter.ts";
import { periodStart } from "./records.ts";
import { addToStored, emptyTotals } from "./totals.ts";
import { type Batch, MAX_BATCH_AGE_MS, MAX_BATCH_MINUTES, UsageWriter } from "./writer.ts";

/** An instance writes no more often than this, and not at all while it is idle. */
export const FLUSH_MS = 10 * SECOND;
/**
 * Where writes are billed, rare calls must not cost one each. An instance has `saved` writes in
 * hand, earns one for every `events` that it counts, and with none waits up to `longestWaitMs`.
 */
const BILLED = { saved: 10, events: 16, longestWaitMs: 15 * MINUTE };
/** While KV is down, the counts of this many minutes are kept. Older ones are dropped. */
const MAX_WAITING_MINUTES = 120;

/** Counts audit events by the minute, and adds them to the stored totals periodically. */
export class RollUps {
  readonly #writer: UsageWriter;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #minutes = new Map<number, UsageCounter>();
  /** It may be in KV already, so it takes no more events and is tried again as it is. */
  #inDoubt: Batch | undefined;
  #batches = 0;
  #flushing: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #isClosed = false;
  readonly #isBilled: boolean;
  #writesInHand = BILLED.saved;
  #flushedAt = -Infinity;

  constructor(
    store: Store,
    { clock, background, isBilled = false }: {
      clock: Clock;
      background: Background;
      isBilled?: boolean;
    },
  ) {
    this.#isBilled = isBilled;
    this.#writer = new UsageWriter(store);
    this.#clock = clock;
    this.#background = background;
  }

  count(facts: AuditFacts): void {
    if (!isCounted(facts)) return;
    const minute = periodStart(this.#clock.now(), MINUTE);
    let counter = this.#minutes.get(minute);
    if (counter === undefined) {
      this.#minutes.set(minute, counter = new UsageCounter());
      const [oldest] = this.#minutes.keys();
      if (this.#minutes.size > MAX_WAITING_MINUTES) this.#minutes.delete(oldest);
      this.#schedule();
    }
    counter.add(facts);
    this.#writesInHand = Math.min(BILLED.saved, this.#writesInHand + 1 / BILLED.events);
  }

  /** Resolves once everything counted so far is in KV. */
  async flush(): Promise<void> {
    await this.#flushing?.catch(() => {});
    await (this.#flushing ??= this.#write().finally(() => {
      this.#flushing = undefined;
      this.#cancelTimer?.();
      this.#cancelTimer = undefined;
      if (this.#inDoubt || this.#minutes.size > 0) this.#schedule();
    }));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#cancelTimer?.();
    return this.flush();
  }

  #schedule(): void {
    if (this.#isClosed) return;
    this.#cancelTimer ??= this.#clock.after(FLUSH_MS, () => {
      this.#cancelTimer = undefined;
      if (this.#flushing !== undefined) return;
      if (this.#takeWrite()) this.#background.run("store usage", this.flush());
      else this.#schedule();
    });
  }

  #takeWrite(): boolean {
    if (!this.#isBilled || this.#inDoubt) return true;
    const now = this.#clock.now();
    if (this.#writesInHand < 1 && now - this.#flushedAt < BILLED.longestWaitMs) return false;
    this.#writesInHand = Math.max(0, this.#writesInHand - 1);
    this.#flushedAt = now;
    return true;
  }

  async #write(): Promise<void> {
    if (this.#inDoubt) await this.#add(this.#inDoubt);
    const hours = Map.groupBy(this.#minutes, ([minute]) => periodStart(minute, HOUR));
    for (const hour of hours.values()) {
      while (hour.length > 0) {
        const minutes = hour.splice(0, MAX_BATCH_MINUTES).map(([minute, counter]) => {
          this.#minutes.delete(minute);
          return { minute, totals: addToStored(emptyTotals(), counter.totals()) };
        });
        await this.#add({ number: ++this.#batches, minutes });
      }
    }
  }

  async #add(batch: Batch): Promise<void> {
    this.#inDoubt = batch;
    if (this.#clock.now() - batch.minutes[0].minute < MAX_BATCH_AGE_MS) {
      await this.#writer.add(batch);
    }
    this.#inDoubt = undefined;
  }
}
