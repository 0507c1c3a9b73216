import type { Clock } from "../../base/clock.ts";
import { randomId, randomSecret } from "../../base/crypto/random.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { People, Person } from "./people.ts";

const MAX_SESSIONS_PER_PERSON = 20;
const MAX_USER_AGENT_LENGTH = 300;

export type SessionId = readonly [person: string, session: string];

/** One browser's sign-in to the gateway's pages. Its id is accepted only from a sealed cookie. */
export interface BrowserSession {
  readonly id: SessionId;
  readonly generation: number;
  /** Every form of this session carries it. */
  readonly csrfToken: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly address: string;
  readonly userAgent: string;
}

const SESSIONS: Table<BrowserSession> = { name: "browser_session", version: 1 };

/** Browser sessions. They are read anew for every page, so a revocation holds at once. */
export class BrowserSessions {
  readonly #store: Store;
  readonly #people: People;
  readonly #clock: Clock;
  readonly #lifetimeMs: number;

  constructor(
    store: Store,
    { people, clock, lifetimeMs }: { people: People; clock: Clock; lifetimeMs: number },
  ) {
    this.#store = store;
    this.#people = people;
    this.#clock = clock;
    this.#lifetimeMs = lifetimeMs;
  }

  /** Starts a session. A person who has too many loses the oldest. */
  async start(
    person: Person,
    { address, userAgent }: Pick<BrowserSession, "address" | "userAgent">,
  ): Promise<BrowserSession> {
    const createdAt = this.#clock.now();
    const session: BrowserSession = {
      id: [person.id, randomId()],
      generation: person.generation,
      csrfToken: randomSecret(),
      createdAt,
      expiresAt: createdAt + this.#lifetimeMs,
      address,
      userAgent: userAgent.slice(0, MAX_USER_AGENT_LENGTH),
    };
    const transaction = this.#store.transaction()
      .put(SESSIONS, session.id, { value: session, expiresAt: session.expiresAt });
    for (const { id } of (await this.list(person)).slice(MAX_SESSIONS_PER_PERSON - 1)) {
      transaction.delete(SESSIONS, id);
    }
    await transaction.commit();
    return session;
  }

  async find(id: SessionId): Promise<{ session: BrowserSession; person: Person } | undefined> {
    const [session, person] = await Promise.all([
      this.#store.get(SESSIONS, id),
      this.#people.get(id[0]),
    ]);
    return session && person?.generation === session.generation ? { session, person } : undefined;
  }

  /** A person's live sessions, newest first. */
  async list({ id, generation }: Person): Promise<BrowserSession[]> {
    const rows = await Array.fromAsync(this.#store.scan(SESSIONS, { prefix: [id] }));
    return rows.map(({ value }) => value).filter((session) => session.generation === generation)
      .sort((a, b) => b.createdAt - a.createdAt);
  }

  end(id: SessionId): Promise<void> {
    return this.#store.delete(SESSIONS, id);
  }
}
