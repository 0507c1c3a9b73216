import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Session, Sessions } from "../../mcp/sessions/sessions.ts";
import type { Row, Store, Table } from "../../base/store/mod.ts";
import type { Cookies } from "../transport/cookie_jar.ts";
import { DUE_CHECKS, TASK_CHECK } from "./due_checks.ts";
import type { Handshake } from "./handshake.ts";

/** A session at a legacy backend, opened on behalf of one client session. */
export interface BackendSession extends Handshake {
  readonly id: string;
  readonly backend: string;
  /** A session id must not be sent to another server after the configuration changes. */
  readonly url: string;
  readonly sessionKey: string;
  readonly epoch: string;
  readonly implicit: boolean;
  /** Whose identity the closing request carries. */
  readonly principal: Principal;
  /** The person's connection under which it was opened, if the backend takes personal accounts. */
  readonly connection?: string;
  /** Absent if the backend keeps no sessions. */
  readonly backendSessionId?: string;
  readonly cookies?: Cookies;
}

/** By session key, epoch and backend. */
const BACKEND_SESSIONS: Table<BackendSession> = { name: "link", version: 1 };
/** By a person's connection, then by the key of a backend session that was opened under it. */
const BY_CONNECTION: Table<null> = { name: "link_connection", version: 1 };

const CHECKS_PER_SWEEP = 500;
const MAX_CLOSED_AT_ONCE = 200;

type CheckTask = (due: Row<null>) => Promise<void>;

function idOf(
  { sessionKey, epoch, backend }: Pick<BackendSession, "sessionKey" | "epoch" | "backend">,
): string[] {
  return [sessionKey, epoch, backend];
}

/** Keeps backend sessions in KV, so that every instance uses the same ones. */
export class BackendSessionStore {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #sessions: Sessions;
  readonly #checkTask: CheckTask | undefined;
  /** Cached for long: only cookies change, and the backend rejects a record that is out of date. */
  readonly #known: BoundedCache<BackendSession>;
  /** By session key, what {@link readAhead} is finding. */
  readonly #readingAhead: BoundedCache<Promise<BackendSession[]>>;

  constructor(
    store: Store,
    { clock, sessions, checkTask }: { clock: Clock; sessions: Sessions; checkTask?: CheckTask },
  ) {
    this.#checkTask = checkTask;
    this.#store = store;
    this.#clock = clock;
    this.#sessions = sessions;
    this.#readingAhead = new BoundedCache(clock, 1000);
    this.#known = new BoundedCache(clock, 16 * 1024 * 1024);
  }

  known({ epoch }: Session, backend: string): BackendSession | undefined {
    return this.#known.get(epoch + backend);
  }

  /** Starts to read a session's backend sessions, for the next {@link find}. */
  readAhead(sessionKey: string): void {
    this.#readingAhead.set(sessionKey, this.of(sessionKey).catch(() => []), 2 * SECOND);
  }

  async find(session: Session, backend: string): Promise<BackendSession | undefined> {
    const reading = this.#readingAhead.get(session.key);
    this.#readingAhead.delete(session.key);
    const early = (await reading)?.find((one) =>
      one.epoch === session.epoch && one.backend === backend
    );
    const backendSession = early ?? await this.#store.get(BACKEND_SESSIONS, [
      session.key,
      session.epoch,
      backend,
    ]);
    return backendSession && this.#remember(backendSession);
  }

  /** Stores a new backend session. Gives `undefined` if another instance was quicker. */
  async add(
    session: Session,
    opened: Omit<BackendSession, "id" | "sessionKey" | "epoch" | "implicit">,
  ): Promise<BackendSession | undefined> {
    const { key: sessionKey, epoch, implicit } = session;
    const backendSession = { ...opened, id: randomId(), sessionKey, epoch, implicit };
    const entry = await this.#store.read(BACKEND_SESSIONS, idOf(backendSession));
    const transaction = this.#store.transaction();
    if (backendSession.connection) {
      transaction.put(BY_CONNECTION, [backendSession.connection, ...idOf(backendSession)], {
        value: null,
      });
    }
    const added = entry.value === undefined && await transaction
      .check(entry)
      .put(BACKEND_SESSIONS, idOf(backendSession), { value: backendSession })
      .put(DUE_CHECKS, [this.#sessions.idleAt(session), ...idOf(backendSession)], { value: null })
      .commit();
    return added ? this.#remember(backendSession) : undefined;
  }

  async storeCookies(
    backendSession: BackendSession,
    latest: () => Cookies | undefined,
  ): Promise<void> {
    await this.#store.update(BACKEND_SESSIONS, idOf(backendSession), ({ value }) => {
      if (value?.id === backendSession.id) return { value: { ...value, cookies: latest() } };
    });
  }

  async storedCookies(backendSession: BackendSession): Promise<Cookies | undefined> {
    const stored = await this.#store.get(BACKEND_SESSIONS, idOf(backendSession));
    return stored?.id === backendSession.id ? stored.cookies : undefined;
  }

  /** Removes a backend session, unless it has been replaced. Only one instance gets `true`. */
  async remove(backendSession: BackendSession): Promise<boolean> {
    let removed = false;
    // Forgotten only afterwards, or another request would read it from KV again meanwhile.
    await this.#store.update(BACKEND_SESSIONS, idOf(backendSession), ({ value }) => {
      removed = value?.id === backendSession.id;
      return removed ? null : undefined;
    }).finally(() => this.#forget(backendSession));
    if (removed && backendSession.connection) {
      await this.#store.delete(BY_CONNECTION, [backendSession.connection, ...idOf(backendSession)]);
    }
    return removed;
  }

  /** The backend sessions that were opened under a person's connection. */
  async *ofConnection(connection: string): AsyncGenerator<BackendSession> {
    const rows = this.#store.scan(BY_CONNECTION, {
      prefix: [connection],
      limit: MAX_CLOSED_AT_ONCE,
    });
    for await (const { id } of rows) {
      const backendSession = await this.#store.get(BACKEND_SESSIONS, id.slice(1));
      if (backendSession?.connection === connection) yield backendSession;
    }
  }

  of(sessionKey: string): Promise<BackendSession[]> {
    return Array.fromAsync(
      this.#store.scan(BACKEND_SESSIONS, { prefix: [sessionKey] }),
      (row) => row.value,
    );
  }

  /**
   * Removes the backend sessions whose client session has ended or gone idle, and yields each for
   * closing. The tasks that are due are checked on the way.
   */
  async *takeIdle(): AsyncGenerator<BackendSession> {
    const due = { before: [this.#clock.now() + 1], limit: CHECKS_PER_SWEEP };
    for await (const check of this.#store.scan(DUE_CHECKS, due)) {
      if (check.id[1] === TASK_CHECK) {
        await this.#checkTask?.(check);
        continue;
      }
      const idle = await this.#examine(check);
      if (idle !== undefined) yield idle;
    }
  }

  async #examine(check: Row<null>): Promise<BackendSession | undefined> {
    const backendSession = await this.#store.get(BACKEND_SESSIONS, check.id.slice(1));
    const session = backendSession && await this.#sessions.retireIfIdle(backendSession.sessionKey);
    const transaction = this.#store.transaction().check(check).delete(DUE_CHECKS, check.id);
    const isInUse = backendSession !== undefined && session?.epoch === backendSession.epoch;
    if (isInUse) {
      transaction.put(DUE_CHECKS, [this.#sessions.idleAt(session), ...idOf(backendSession)], {
        value: null,
      });
    }
    const removed = backendSession !== undefined && !isInUse && await this.remove(backendSession);
    await transaction.commit();
    return removed ? backendSession : undefined;
  }

  #forget({ id, sessionKey, epoch, backend }: BackendSession): void {
    if (this.#known.get(epoch + backend)?.id === id) this.#known.delete(epoch + backend);
    this.#readingAhead.delete(sessionKey);
  }

  #remember(backendSession: BackendSession): BackendSession {
    this.#known.set(
      backendSession.epoch + backendSession.backend,
      backendSession,
      DAY,
      JSON.stringify(backendSession).length,
    );
    return backendSession;
  }
}
