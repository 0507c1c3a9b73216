import type { Background } from "../../base/background.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, every, MINUTE, SECOND } from "../../base/clock.ts";
import type { JsonObject } from "../../base/json.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import type { Limits } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomId, randomSecret } from "../../base/crypto/random.ts";
import { RecentHashes } from "../../base/crypto/recent_hashes.ts";
import type { Entry, Store, Stored, Table } from "../../base/store/mod.ts";
import { SessionIndex } from "./session_index.ts";

export interface Subscription {
  readonly uri: string;
  readonly backend: string;
}

/** What a client settled in `initialize`, and whose session it is. */
export interface SessionParameters {
  readonly principalId: string;
  readonly audience: string;
  readonly protocolVersion: string;
  readonly capabilities: JsonObject;
}

export interface Session extends SessionParameters {
  /** The hash of the session's id. */
  readonly key: string;
  /** Made by the gateway to hold the backend sessions of a client that has no session itself. */
  readonly implicit: boolean;
  /** Names the current set of backend sessions. It changes when they are closed for idleness. */
  readonly epoch: string;
  readonly usedAt: number;
  readonly subscriptions: readonly Subscription[];
  readonly logLevel?: string;
  /** Which of the client's GET streams gets the messages: each may go to only one. */
  readonly stream?: string;
  /** Whether the client has ever opened a GET stream. */
  readonly hasListened?: true;
}

const SESSIONS: Table<Session> = { name: "session", version: 1, hasIdempotentChanges: true };
const CACHED_SESSIONS = 20_000;

interface SessionsOptions {
  readonly clock: Clock;
  readonly background: Background;
  readonly limits: Pick<Limits, "sessions" | "sessionIdleSeconds" | "backendSessionIdleSeconds">;
  /** Hears of each session that this instance ends to make room for a newer one. */
  readonly onEvicted?: (key: string) => void;
  /** Hears of each idle session with a stream that this instance puts back in use. */
  readonly onResumed?: (session: Session) => void;
}

/** Clients' sessions. They live in KV, so any instance serves them. */
export class Sessions {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #lifetimeMs: number;
  readonly #idleMs: number;
  readonly #hashes: RecentHashes;
  readonly #recent: RecentReads<Session>;
  /** How each cached session was read, so that noting its use needs no second read. */
  readonly #entries = new WeakMap<Session, Entry<Session>>();
  readonly #touched: BoundedCache<true>;
  readonly #index: SessionIndex;
  readonly #onResumed: SessionsOptions["onResumed"];
  /** By principal and client: the key of the implicit session that was last used. */
  readonly #lastImplicit: BoundedCache<string>;

  constructor(store: Store, { clock, background, limits, onEvicted, onResumed }: SessionsOptions) {
    this.#onResumed = onResumed;
    this.#lastImplicit = new BoundedCache(clock, CACHED_SESSIONS);
    this.#store = store;
    this.#clock = clock;
    this.#background = background;
    this.#lifetimeMs = limits.sessionIdleSeconds * SECOND;
    this.#idleMs = limits.backendSessionIdleSeconds * SECOND;
    this.#hashes = new RecentHashes(clock, CACHED_SESSIONS);
    this.#recent = new RecentReads(clock, CACHED_SESSIONS);
    this.#touched = new BoundedCache(clock, CACHED_SESSIONS);
    this.#index = new SessionIndex(store, {
      sessions: SESSIONS,
      limit: limits.sessions,
      background,
      onEvicted: (key) => (this.#recent.forget(key), onEvicted?.(key)),
    });
  }

  async open(parameters: SessionParameters): Promise<{ id: string; session: Session }> {
    await this.#index.backlogOf(parameters.principalId);
    const id = randomSecret();
    const session = this.#fresh(sha256(id), parameters, false);
    await this.#store.put(SESSIONS, session.key, this.#stored(session));
    this.#noteOpened(session);
    return { id, session };
  }

  /**
   * Finds a session and counts it as used. Another principal's session is not found. With
   * `willStoreUse`, the caller is about to change the session, and sets `usedAt` in the same write.
   */
  async resume(
    id: string,
    { principalId, audience }: Pick<SessionParameters, "principalId" | "audience">,
    { willStoreUse = false } = {},
  ): Promise<Session | undefined> {
    const session = await this.peekById(id);
    if (session?.principalId !== principalId || session.audience !== audience) return undefined;
    if (session.implicit) return undefined;
    return willStoreUse && !this.isIdle(session) ? session : this.#use(session);
  }

  /** The session that stands in for a caller who has none. It is made at first need. */
  async implicit(callerKey: string, parameters: SessionParameters, client = ""): Promise<Session> {
    const key = this.implicitKeyOf(callerKey);
    const user = `${parameters.principalId} ${client}`;
    if (this.#lastImplicit.get(user) !== key) this.#lastImplicit.set(user, key, DAY);
    const found = await this.peek(key);
    const session = found && await this.#use(found);
    if (session !== undefined) return session;
    await this.#index.backlogOf(parameters.principalId);
    const fresh = this.#fresh(key, parameters, true);
    const stored = await this.#store.update(SESSIONS, key, ({ value }) => {
      return value === undefined ? this.#stored(fresh) : undefined;
    }) ?? fresh;
    this.#noteOpened(stored);
    return stored;
  }

  /** A session as it was at most five seconds ago, without counting as a use. */
  peek(key: string): Session | Promise<Session | undefined> {
    return this.#recent.get(key, async () => {
      const entry = await this.#store.read(SESSIONS, key);
      if (entry.value) this.#entries.set(entry.value, entry);
      return entry.value;
    });
  }

  peekById(id: string): Session | Promise<Session | undefined> {
    return this.peek(this.#hashes.of(id));
  }

  /** As {@link peek}, for the implicit session that a principal's client last used here. */
  peekImplicit(
    { id, client }: { id: string; client: string },
  ): Session | Promise<Session | undefined> | undefined {
    const key = this.#lastImplicit.get(`${id} ${client}`);
    return key === undefined ? undefined : this.peek(key);
  }

  implicitKeyOf(callerKey: string): string {
    return sha256(callerKey);
  }

  /** A session as it is now. */
  async reread(key: string): Promise<Session | undefined> {
    this.#recent.forget(key);
    return await this.peek(key);
  }

  /** Asks KV, and leaves the cached copy alone. */
  exists(key: string): Promise<boolean> {
    return this.#store.has(SESSIONS, key);
  }

  /** Changes a session, unless `change` gives `undefined`. Gives `undefined` if it has ended. */
  async change(
    key: string,
    change: (session: Session) => Partial<Session> | undefined,
  ): Promise<Session | undefined> {
    const session = await this.#store.update(SESSIONS, key, ({ value }) => {
      const changes = value && change(value);
      return value && changes && this.#stored({ ...value, ...changes });
    });
    if (session === undefined) this.#recent.forget(key);
    else this.#recent.set(key, session);
    return session;
  }

  /** Counts as a use. The write is in the background, and made at most twice a minute. */
  touch(key: string, known?: Session): void {
    if (this.#touched.get(key)) return;
    this.#noteTouched(key);
    this.#background.run("note a session's use", this.#storeUse(key, known));
  }

  /** Counts as use until the returned function is called. It writes only if no other use has. */
  keepInUse(key: string): () => void {
    const everyMs = Math.min(10 * MINUTE, this.#idleMs / 3, this.#lifetimeMs / 3);
    const touchIfDue = async (): Promise<void> => {
      const session = await this.peek(key);
      if (session && this.#clock.now() - session.usedAt >= 1.5 * everyMs) this.touch(key, session);
    };
    return every(this.#clock, everyMs, () => {
      this.#background.run("keep a session in use", touchIfDue());
    });
  }

  /** When the backend sessions behind a session are to be closed, unless it is used before. */
  idleAt(session: Pick<Session, "usedAt">): number {
    return session.usedAt + this.#idleMs;
  }

  isIdle(session: Session): boolean {
    return this.idleAt(session) <= this.#clock.now();
  }

  /** Begins a new epoch if the session is idle, which gives up its backend sessions. */
  retireIfIdle(key: string): Promise<Session | undefined> {
    return this.change(key, (session) => this.isIdle(session) ? { epoch: randomId() } : undefined);
  }

  async end({ key, principalId }: Session): Promise<void> {
    await this.#store.delete(SESSIONS, key);
    this.#recent.forget(key);
    this.#index.note(principalId, key);
  }

  #use(session: Session): Session | Promise<Session | undefined> {
    if (!this.isIdle(session)) {
      this.touch(session.key, session);
      return session;
    }
    const usedAt = this.#clock.now();
    return this.change(
      session.key,
      (current) => this.isIdle(current) ? { epoch: randomId(), usedAt } : undefined,
    ).then((resumed) => {
      if (resumed?.stream !== undefined) this.#onResumed?.(resumed);
      return resumed;
    });
  }

  async #storeUse(key: string, known: Session | undefined): Promise<void> {
    const usedAt = this.#clock.now();
    const entry = known && this.#entries.get(known);
    if (entry) {
      const used = { ...known, usedAt };
      const writing = this.#store.transaction().check(entry).put(SESSIONS, key, this.#stored(used));
      // A change by this instance must come after this write, and so must its cached result.
      const isWritten = await this.#store.contend(JSON.stringify(entry.key), async () => {
        const isUnchanged = await writing.commit();
        if (isUnchanged) this.#recent.set(key, used);
        return isUnchanged;
      });
      if (isWritten) return;
    }
    await this.change(key, () => ({ usedAt }));
  }

  #noteOpened(session: Session): void {
    this.#recent.set(session.key, session);
    this.#noteTouched(session.key);
    this.#index.note(session.principalId, session.key, session.usedAt);
  }

  #noteTouched(key: string): void {
    this.#touched.set(key, true, Math.min(30 * SECOND, this.#idleMs / 10, this.#lifetimeMs / 10));
  }

  #fresh(key: string, parameters: SessionParameters, implicit: boolean): Session {
    const usedAt = this.#clock.now();
    return { ...parameters, key, implicit, epoch: randomId(), usedAt, subscriptions: [] };
  }

  #stored(value: Session): Stored<Session> {
    return { value, expiresAt: value.usedAt + (value.implicit ? this.#idleMs : this.#lifetimeMs) };
  }
}
