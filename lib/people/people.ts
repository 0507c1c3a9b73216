import { type Clock, HOUR } from "../base/clock.ts";
import { RecentReads } from "../base/recent_reads.ts";
import { type Identity, personId } from "../identity/identity.ts";
import type { Entry, Store, WatchedTable } from "../store/mod.ts";

const CACHED_PEOPLE = 20_000;

/** Somebody who has signed in, or has used a credential. */
export interface Person {
  readonly id: string;
  /** As of their latest sign-in, or their provider's latest answer about them. */
  readonly identity: Identity;
  readonly firstSeenAt: number;
  readonly lastSeenAt: number;
  readonly suspended: boolean;
  /** Whether their provider has turned down a refresh since it last vouched for them. */
  readonly refused?: boolean;
  /** Raised to end all of their browser sessions and codes at once, and the keys that they made. */
  readonly generation: number;
}

const PEOPLE: WatchedTable<Person> = { name: "person", version: 1, isWatched: true };

/** The record of each person. */
export class People {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #recent: RecentReads<Person>;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#recent = new RecentReads(
      clock,
      CACHED_PEOPLE,
      store.witnesses(({ id }) => [[PEOPLE, id]]),
    );
  }

  /** The record as it is now. */
  get(id: string): Promise<Person | undefined> {
    return this.#store.get(PEOPLE, id);
  }

  /** As {@link get}, for a transaction that must fail if the record changes. */
  read(id: string): Promise<Entry<Person>> {
    return this.#store.read(PEOPLE, id);
  }

  /** The record as it was at most five seconds ago. A person's first request makes it. */
  recent(
    { id, identity }: Pick<Person, "id" | "identity">,
  ): Person | Promise<Person | undefined> {
    return this.#recent.get(
      id,
      () =>
        this.#store.update(
          PEOPLE,
          id,
          ({ value }) => {
            if (!value) return { value: this.#newcomer(id, identity) };
            return hasNewAddress(value, identity) ? { value: { ...value, identity } } : undefined;
          },
        ),
    );
  }

  /** In the order of their ids, beginning past `after`. */
  async *list(after?: string): AsyncGenerator<Person> {
    const rows = this.#store.scan(PEOPLE, { after: after ? [after] : undefined });
    for await (const { value } of rows) yield value;
  }

  /** Records what a provider has just said of somebody. */
  seen(identity: Identity): Promise<Person> {
    const lastSeenAt = this.#clock.now();
    return this.#change(identity, () => ({ identity, lastSeenAt, refused: undefined }));
  }

  /** Records that a provider would not vouch for somebody. */
  noteRefusal(identity: Identity): Promise<Person> {
    return this.#change(identity, () => ({ refused: true }));
  }

  /** As {@link seen}, for what happens all day: it writes only news, or once an hour. */
  async seenAgain(identity: Identity): Promise<void> {
    const known = await this.get(personId(identity));
    const isCurrent = known && !known.refused && this.#clock.now() - known.lastSeenAt < HOUR &&
      JSON.stringify(known.identity) === JSON.stringify(identity);
    if (!isCurrent) await this.seen(identity);
  }

  /** Records a change that the person had no part in. */
  describe(identity: Identity): Promise<Person> {
    return this.#change(identity, () => ({ identity }));
  }

  setSuspended(identity: Identity, suspended: boolean): Promise<Person> {
    return this.#change(identity, () => ({ suspended }));
  }

  endBrowserSessions(identity: Identity): Promise<Person> {
    return this.#change(identity, ({ generation }) => ({ generation: generation + 1 }));
  }

  async #change(identity: Identity, changes: (was: Person) => Partial<Person>): Promise<Person> {
    const id = personId(identity);
    let person = this.#newcomer(id, identity);
    await this.#store.update(PEOPLE, id, ({ value = this.#newcomer(id, identity) }) => {
      person = { ...value, ...changes(value) };
      return { value: person };
    });
    this.#recent.forget(id);
    return person;
  }

  #newcomer(id: string, identity: Identity): Person {
    const now = this.#clock.now();
    return { id, identity, firstSeenAt: now, lastSeenAt: now, suspended: false, generation: 0 };
  }
}

/**
 * An outside issuer's people never sign in, so only their tokens can tell of a new address, by which
 * an operator suspends them. A login's record is left to the login: its pages act on it.
 */
function hasNewAddress({ identity: known }: Person, { provider, email }: Identity): boolean {
  return URL.canParse(provider) && email !== undefined && email !== known.email;
}
