import type { AuditFacts } from "../event.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import type { Store } from "../../base/store/mod.ts";
import { isCounted, UsageCounter } from "./counter.ts";
import { periodStart } from "./records.ts";
import { addToStored, emptyTotals } from "./totals.ts";
import { type Batch, MAX_BATCH_AGE_MS, UsageWriter } from "./writer.ts";

/** An instance writes no more often than this, and not at all while it is idle. */
export const FLUSH_MS = 10 * SECOND;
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

  constructor(store: Store, { clock, background }: { clock: Clock; background: Background }) {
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
      if (this.#flushing === undefined) this.#background.run("store usage", this.flush());
    });
  }

  async #write(): Promise<void> {
    if (this.#inDoubt) await this.#add(this.#inDoubt);
    for (const [minute, counter] of [...this.#minutes]) {
      this.#minutes.delete(minute);
      const totals = addToStored(emptyTotals(), counter.totals());
      await this.#add({ number: ++this.#batches, minute, totals });
    }
  }

  async #add(batch: Batch): Promise<void> {
    this.#inDoubt = batch;
    if (this.#clock.now() - batch.minute < MAX_BATCH_AGE_MS) await this.#writer.add(batch);
    this.#inDoubt = undefined;
  }
}
