import { Buffer } from "node:buffer";
import type { Background } from "../base/background.ts";
import { Batcher } from "../base/batcher.ts";
import { type Clock, SECOND } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import { randomId } from "../base/crypto/random.ts";
import type { Store, Transaction } from "../base/store/mod.ts";
import type { AuditEvent } from "./event.ts";
import {
  EVENTS,
  recordOf,
  type SerializedEvent,
  splitIntoRecords,
  STARTED_CALLS,
} from "./records.ts";

const FLUSH_MS = SECOND / 4;
const MAX_QUEUED = 50_000;
/** With what the sinks add, a commit of this many records stays within KV's 800 KiB. */
const RECORDS_PER_COMMIT = 3;
const STARTS_PER_COMMIT = 64;
/** What one commit may spend on the records of starts. The rest waits for the next commit. */
const ENDS_PER_COMMIT = { records: 500, bytes: 250_000 };

/** Something that is stored in the same commit as each record of events, such as an outbox. */
export interface EventSink {
  stage(transaction: Transaction, record: { id: string; events: readonly AuditEvent[] }): void;
  /** Called after the commit. */
  committed?(): void;
}

/** The record of a call's start, until the record of its end replaces it. */
export interface CallStart extends SerializedEvent {
  record?: StartRecord;
  written?: Promise<void>;
}

interface StartRecord {
  readonly id: [number, string];
  readonly open: Set<CallStart>;
}

interface Entry extends SerializedEvent {
  readonly ends?: CallStart;
}

interface Prepared {
  readonly id: [number, string];
  readonly entries: readonly Entry[];
}

export interface TrailOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly background: Background;
  readonly retentionMs: number;
  readonly followers: readonly EventSink[];
}

/** Commits events to KV many at a time, and keeps trying while KV is down. */
export class TrailWriter {
  readonly #store: Store;
  readonly #options: TrailOptions;
  readonly #starts = new Batcher<CallStart>((starts) => this.#commitStarts(starts), {
    maxItems: STARTS_PER_COMMIT,
    maxBatches: 100,
  });
  readonly #queue: Entry[] = [];
  /** Their keys are fixed, so repeating a commit that did go through adds nothing. */
  #prepared: Prepared[] = [];
  /** Start records in KV that still list a call which has ended. */
  readonly #outdated = new Set<StartRecord>();
  #flushing: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #isClosed = false;

  constructor(store: Store, options: TrailOptions) {
    this.#store = store;
    this.#options = options;
  }

  /** Resolves once the start is in KV. */
  writeAhead(start: CallStart): Promise<void> {
    return start.written = this.#starts.add(start);
  }

  append(entry: Entry): void {
    if (this.#queue.length < MAX_QUEUED) this.#queue.push(entry);
    else this.#options.log.report("The audit queue is full: events are going to stdout only");
    this.#schedule();
  }

  /** Resolves once everything appended so far is in KV. */
  async flush(): Promise<void> {
    await this.#flushing?.catch(() => {});
    await (this.#flushing ??= this.#commitQueue().finally(() => {
      this.#flushing = undefined;
      if (this.#queue.length + this.#prepared.length + this.#outdated.size > 0) this.#schedule();
    }));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#cancelTimer?.();
    return this.flush();
  }

  #schedule(): void {
    const { clock, background } = this.#options;
    if (this.#isClosed) return;
    this.#cancelTimer ??= clock.after(FLUSH_MS, () => {
      this.#cancelTimer = undefined;
      if (this.#flushing === undefined) background.run("store audit events", this.flush());
    });
  }

  async #commitQueue(): Promise<void> {
    await this.#commitPrepared();
    this.#prepared = splitIntoRecords(this.#queue.splice(0)).map((entries) => ({
      id: idFor(entries),
      entries,
    }));
    await this.#commitPrepared();
  }

  async #commitPrepared(): Promise<void> {
    const { followers } = this.#options;
    while (this.#prepared.length + this.#outdated.size > 0) {
      const records = this.#prepared.slice(0, RECORDS_PER_COMMIT);
      const transaction = this.#store.transaction();
      for (const { id, entries } of records) {
        const json = recordOf(entries);
        transaction.putJson(EVENTS, id, { json, expiresAt: this.#expiryOf(id) });
        for (const sink of followers) {
          sink.stage(transaction, { id: id[1], events: JSON.parse(json) });
        }
      }
      await this.#noteEnds(
        records.flatMap(({ entries }) => entries.flatMap(({ ends }) => ends ?? [])),
      );
      const updated = this.#stageEnds(transaction);
      await transaction.commit();
      for (const record of updated) this.#outdated.delete(record);
      this.#prepared.splice(0, records.length);
      for (const sink of followers) sink.committed?.();
    }
  }

  /** Takes the calls that have ended out of their records of starts. */
  async #noteEnds(ended: readonly CallStart[]): Promise<void> {
    // A call may end while its start is still being written, which would then stay for good.
    await Promise.allSettled(ended.map(({ written }) => written));
    for (const start of ended) {
      if (start.record?.open.delete(start)) this.#outdated.add(start.record);
    }
  }

  #stageEnds(transaction: Transaction): StartRecord[] {
    const staged: StartRecord[] = [];
    let bytes = 0;
    for (const record of this.#outdated) {
      if (staged.length >= ENDS_PER_COMMIT.records || bytes >= ENDS_PER_COMMIT.bytes) break;
      const { id, open } = record;
      const json = recordOf(open);
      if (open.size === 0) transaction.delete(STARTED_CALLS, id);
      else transaction.putJson(STARTED_CALLS, id, { json, expiresAt: this.#expiryOf(id) });
      bytes += Buffer.byteLength(json);
      staged.push(record);
    }
    return staged;
  }

  async #commitStarts(starts: CallStart[]): Promise<void> {
    const transaction = this.#store.transaction();
    for (const group of splitIntoRecords(starts)) {
      const record = { id: idFor(group), open: new Set(group) };
      for (const start of group) start.record = record;
      transaction.putJson(STARTED_CALLS, record.id, {
        json: recordOf(group),
        expiresAt: this.#expiryOf(record.id),
      });
    }
    await transaction.commit();
  }

  #expiryOf([time]: [number, string]): number {
    return time + this.#options.retentionMs;
  }
}

function idFor(lines: readonly SerializedEvent[]): [number, string] {
  return [Math.max(...lines.map(({ at }) => at)), randomId()];
}
