import type { Background } from "../background.ts";
import type { Clock } from "../clock.ts";
import { RecentReads } from "../recent_reads.ts";
import type { Entry, Store, Table } from "../store/mod.ts";
import type { Bus, Topic } from "./bus.ts";

/** Carries the name of a global record's table. */
const CHANGED: Topic<string> = "global record changed";

interface Services {
  readonly store: Store;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly background: Background;
}

/**
 * A small record that bears on every request, such as a switch. Each request confirms it together
 * with its credential, so an instance forwards no call on a copy more than five seconds old.
 */
export class GlobalRecord<Value> {
  readonly #table: Table<Value>;
  readonly #services: Services;
  readonly #recent: RecentReads<Entry<Value>>;
  readonly #listeners = new Set<(value: Value | undefined) => void>();
  #last: Entry<Value> | undefined;

  constructor(table: Table<Value>, services: Services) {
    this.#table = { ...table, changesRarely: true };
    this.#services = services;
    this.#recent = new RecentReads(services.clock, 1);
  }

  /** As last read. After a request's admission or its `confirm()`, that is recent enough. */
  get value(): Value | undefined {
    return this.#last?.value;
  }

  /** Makes `value` at most five seconds old. Gives a promise only if it has to ask KV. */
  confirm(): Promise<unknown> | undefined {
    const found = this.#recent.get("", () => this.#read());
    return found instanceof Promise ? found : undefined;
  }

  /**
   * Calls `listener` with each new version, the first included, before any request sees it. An
   * instance with open streams hears of a change even if it gets no request.
   */
  onChange(listener: (value: Value | undefined) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** As `Store.update`. Then {@link announce}. */
  async update(change: Parameters<typeof Store.prototype.update<Value>>[2]): Promise<void> {
    await this.#services.store.update(this.#table, [], change);
    await this.announce();
  }

  /** Tells every instance of a write. To be called after a transaction that includes the record. */
  async announce(): Promise<void> {
    const { bus, background } = this.#services;
    background.run("announce a change", bus.sendElsewhere(CHANGED, this.#table.name));
    await this.reread();
  }

  async reread(): Promise<void> {
    this.#recent.forget("");
    await this.confirm();
  }

  async #read(): Promise<Entry<Value>> {
    const last = this.#last;
    const entry = await this.#services.store.read(this.#table, []);
    // Another read ended meanwhile, and either may have seen the later version.
    if (this.#last !== last && this.#last?.versionstamp !== entry.versionstamp) {
      return await this.#read();
    }
    if (this.#last?.versionstamp === entry.versionstamp) return entry;
    this.#last = entry;
    for (const listener of [...this.#listeners]) listener(entry.value);
    return entry;
  }
}

/** All the global records. Keep them few: one commit can check ten records, a call's own included. */
export class GlobalRecords {
  readonly #services: Services;
  readonly #records = new Map<string, GlobalRecord<unknown>>();

  constructor(services: Services) {
    this.#services = services;
    services.bus.listenWithoutPolling(CHANGED, (name) => {
      const reading = this.#records.get(name)?.reread();
      if (reading) services.background.run("read a changed record", reading);
    });
  }

  /** The record of `table` that has the id `[]`. From now on, every request confirms it. */
  open<Value>(table: Table<Value>): GlobalRecord<Value> {
    const record = this.#records.get(table.name) ??
      new GlobalRecord<unknown>(table, this.#services);
    this.#records.set(table.name, record);
    return record as GlobalRecord<Value>;
  }

  /** As {@link GlobalRecord.confirm}, for all at once. */
  confirm(): Promise<unknown> | undefined {
    let reading: Promise<unknown> | undefined;
    for (const record of this.#records.values()) {
      const one = record.confirm();
      if (one) reading = Promise.all([reading, one]);
    }
    return reading;
  }
}
