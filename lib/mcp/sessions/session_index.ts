import type { Background } from "../../base/background.ts";
import { CONFLICT, type Store, type Table } from "../../base/store/mod.ts";

/** By principal: the key of each session, with its last known use. The next to end is first. */
const INDEX: Table<[key: string, usedAt: number][]> = { name: "session_index", version: 1 };

const CHANGES_PER_WRITE = 100;
/** How many sessions in use one write may skip while it evicts. Each costs a read. */
const MAX_SPARED = 50;

type SessionTable = Table<{ readonly usedAt: number; readonly stream?: string }>;
/** By session key: when it was opened, or `undefined` if it has ended. */
type Changes = Map<string, number | undefined>;

export interface SessionIndexOptions {
  readonly sessions: SessionTable;
  readonly limit: number;
  readonly background: Background;
  readonly onEvicted: (key: string) => void;
}

/**
 * Keeps each principal to `limit` sessions, across instances. Few clients end theirs, so the oldest
 * that is not in use is evicted. The writes are in the background, and a burst shares them.
 */
export class SessionIndex {
  readonly #store: Store;
  readonly #options: SessionIndexOptions;
  readonly #pending = new Map<string, { changes: Changes; written: Promise<void> }>();

  constructor(store: Store, options: SessionIndexOptions) {
    this.#store = store;
    this.#options = options;
  }

  /** To be awaited before a session is opened, so that opening cannot outrun evicting. */
  backlogOf(principalId: string): Promise<void> | undefined {
    const pending = this.#pending.get(principalId);
    return pending && pending.changes.size >= CHANGES_PER_WRITE ? pending.written : undefined;
  }

  /** Without `openedAt`, the session has ended. */
  note(principalId: string, key: string, openedAt?: number): void {
    const pending = this.#pending.get(principalId);
    if (pending) return void pending.changes.set(key, openedAt);
    const changes: Changes = new Map([[key, openedAt]]);
    const written = this.#writeAll(principalId, changes);
    this.#pending.set(principalId, { changes, written });
    this.#options.background.run("keep count of a principal's sessions", written);
  }

  async #writeAll(principalId: string, changes: Changes): Promise<void> {
    try {
      while (changes.size > 0) {
        const batch: Changes = new Map(changes.entries().take(CHANGES_PER_WRITE));
        for (const key of batch.keys()) changes.delete(key);
        for (const key of await this.#write(principalId, batch)) this.#options.onEvicted(key);
      }
    } finally {
      this.#pending.delete(principalId);
    }
  }

  #write(principalId: string, changes: Changes): Promise<string[]> {
    return this.#store.contend(`sessions of ${principalId}`, async () => {
      const entry = await this.#store.read(INDEX, principalId);
      const order = new Map(entry.value);
      for (const [key, openedAt] of changes) {
        order.delete(key);
        if (openedAt !== undefined) order.set(key, openedAt);
      }
      const evicted = await this.#takeSurplus(order);
      const transaction = this.#store.transaction().check(entry);
      for (const key of evicted) transaction.delete(this.#options.sessions, key);
      if (order.size === 0) transaction.delete(INDEX, principalId);
      else transaction.put(INDEX, principalId, { value: [...order] });
      return await transaction.commit() ? evicted : CONFLICT;
    });
  }

  /** A session that has a stream, or was used since it was last looked at, goes to the back. */
  async #takeSurplus(order: Map<string, number>): Promise<string[]> {
    const { sessions, limit } = this.#options;
    const evicted: string[] = [];
    let toSpare = Math.min(MAX_SPARED, limit - 1);
    while (order.size > limit && evicted.length < CHANGES_PER_WRITE) {
      const oldest = [...order.entries().take(Math.min(order.size - limit, CHANGES_PER_WRITE))];
      const found = await Promise.all(oldest.map(([key]) => this.#store.get(sessions, key)));
      for (const [at, [key, usedAt]] of oldest.entries()) {
        const session = found[at];
        order.delete(key);
        const isInUse = session && (session.stream !== undefined || session.usedAt > usedAt);
        if (isInUse && toSpare-- > 0) order.set(key, session.usedAt);
        else evicted.push(key);
      }
    }
    return evicted;
  }
}
