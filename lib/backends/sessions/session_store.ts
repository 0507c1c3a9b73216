import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, MINUTE } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Session, Sessions } from "../../mcp/sessions/sessions.ts";
import type { Row, Store, Table } from "../../base/store/mod.ts";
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
}

/** By session key, epoch and backend. */
const LINKS: Table<BackendSession> = { name: "link", version: 1 };
/** By the time at which to look at the link again, then by the link's key. */
const CHECKS: Table<null> = { name: "link_check", version: 1 };
/** By a person's connection, then by the key of a link that was opened under it. */
const UNDER: Table<null> = { name: "link_connection", version: 1 };

const CHECKS_PER_SWEEP = 500;
const MAX_CLOSED_AT_ONCE = 200;

function idOf(
  { sessionKey, epoch, backend }: Pick<BackendSession, "sessionKey" | "epoch" | "backend">,
): string[] {
  return [sessionKey, epoch, backend];
}

/** Keeps links in KV, so that every instance uses the same backend session. */
export class BackendSessionStore {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #sessions: Sessions;
  /** Long-lived: a link never changes, and the backend says so when one has ended. */
  readonly #known: BoundedCache<BackendSession>;

  constructor(store: Store, { clock, sessions }: { clock: Clock; sessions: Sessions }) {
    this.#store = store;
    this.#clock = clock;
    this.#sessions = sessions;
    this.#known = new BoundedCache(clock, 16 * 1024 * 1024);
  }

  known({ epoch }: Session, backend: string): BackendSession | undefined {
    return this.#known.get(epoch + backend);
  }

  async find(session: Session, backend: string): Promise<BackendSession | undefined> {
    const link = await this.#store.get(LINKS, [session.key, session.epoch, backend]);
    return link && this.#remember(link);
  }

  /** Stores a new link. Gives `undefined` if another instance was quicker. */
  async add(
    session: Session,
    opened: Omit<BackendSession, "id" | "sessionKey" | "epoch" | "implicit">,
  ): Promise<BackendSession | undefined> {
    const { key: sessionKey, epoch, implicit } = session;
    const link = { ...opened, id: randomId(), sessionKey, epoch, implicit };
    const entry = await this.#store.read(LINKS, idOf(link));
    const transaction = this.#store.transaction();
    if (link.connection) transaction.put(UNDER, [link.connection, ...idOf(link)], { value: null });
    const added = entry.value === undefined && await transaction
      .check(entry)
      .put(LINKS, idOf(link), { value: link })
      .put(CHECKS, [this.#sessions.idleAt(session), ...idOf(link)], { value: null })
      .commit();
    return added ? this.#remember(link) : undefined;
  }

  /** Forgets a link, unless it has been replaced. Of racing instances, one gets `true`. */
  async remove(link: BackendSession): Promise<boolean> {
    const cacheKey = link.epoch + link.backend;
    if (this.#known.get(cacheKey)?.id === link.id) this.#known.delete(cacheKey);
    let removed = false;
    await this.#store.update(LINKS, idOf(link), ({ value }) => {
      removed = value?.id === link.id;
      return removed ? null : undefined;
    });
    if (removed && link.connection) {
      await this.#store.delete(UNDER, [link.connection, ...idOf(link)]);
    }
    return removed;
  }

  /** The links that were opened under a person's connection. */
  async *under(connection: string): AsyncGenerator<BackendSession> {
    const rows = this.#store.scan(UNDER, { prefix: [connection], limit: MAX_CLOSED_AT_ONCE });
    for await (const { id } of rows) {
      const link = await this.#store.get(LINKS, id.slice(1));
      if (link?.connection === connection) yield link;
    }
  }

  of(sessionKey: string): Promise<BackendSession[]> {
    return Array.fromAsync(this.#store.scan(LINKS, { prefix: [sessionKey] }), (row) => row.value);
  }

  /** Removes the links whose client session has ended or gone idle, and yields each for closing. */
  async *takeIdle(): AsyncGenerator<BackendSession> {
    for await (const check of this.#store.scan(CHECKS, { limit: CHECKS_PER_SWEEP })) {
      if (Number(check.id[0]) > this.#clock.now()) return;
      const idle = await this.#examine(check);
      if (idle !== undefined) yield idle;
    }
  }

  async #examine(check: Row<null>): Promise<BackendSession | undefined> {
    const link = await this.#store.get(LINKS, check.id.slice(1));
    const session = link && await this.#sessions.retireIfIdle(link.sessionKey);
    const transaction = this.#store.transaction().check(check).delete(CHECKS, check.id);
    const isInUse = link !== undefined && session?.epoch === link.epoch;
    if (isInUse) {
      transaction.put(CHECKS, [this.#sessions.idleAt(session), ...idOf(link)], { value: null });
    }
    const removed = link !== undefined && !isInUse && await this.remove(link);
    await transaction.commit();
    return removed ? link : undefined;
  }

  #remember(link: BackendSession): BackendSession {
    this.#known.set(link.epoch + link.backend, link, 30 * MINUTE, JSON.stringify(link).length);
    return link;
  }
}
