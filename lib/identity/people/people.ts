import { type Clock, HOUR, MINUTE } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { claimedTenants, withFormerTenants } from "../claimed_tenants.ts";
import { type Identity, personId } from "../identity.ts";
import { CONFLICT, type Entry, type Store, type WatchedTable } from "../../base/store/mod.ts";

const CACHED_PEOPLE = 20_000;
/** A time further ahead than this came from a wrong clock, and must not block later updates. */
const MAX_SKEW_MS = MINUTE;

/** Somebody who has signed in, or has used a credential. */
export interface Person {
  readonly id: string;
  /** As of their latest sign-in, or their provider's latest answer about them. */
  readonly identity: Identity;
  /** When the provider was asked for `identity`. A response to an earlier request is ignored. */
  readonly describedAt?: number;
  readonly firstSeenAt: number;
  readonly lastSeenAt: number;
  readonly suspended: boolean;
  /** Whether their provider has refused a refresh since it last confirmed them. */
  readonly refused?: boolean;
  readonly refusedAt?: number;
  /** Raised to end all of their browser sessions and codes at once, and the keys that they made. */
  readonly generation: number;
}

const PEOPLE: WatchedTable<Person> = { name: "person", version: 1, isWatched: true };

/** The record of each person: the one source of who they are, for their tokens, keys and pages. */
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
      store.freshnessCheck(({ id }) => [[PEOPLE, id]]),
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
    const lookUp = async (): Promise<Person | undefined> => {
      const known = await this.get(id);
      if (known && !updateFromToken(known, identity)) return known;
      return await this.#store.update(PEOPLE, id, ({ value }) => {
        if (!value) return { value: this.#newPerson(id, identity) };
        const updated = updateFromToken(value, identity);
        return updated && { value: { ...value, identity: updated } };
      });
    };
    const found = this.#recent.get(id, lookUp);
    if (found instanceof Promise || !hasNewTenant(found, identity)) return found;
    // The next token may name no tenant, so this one's cannot wait until the record is read again.
    this.#recent.forget(id);
    return this.#recent.get(id, lookUp);
  }

  /** Starts the read that {@link recent} is about to need. */
  readAhead(id: string, identity?: Identity): void {
    this.#recent.readAhead(id, async () => {
      const known = await this.get(id);
      return known && identity && updateFromToken(known, identity) ? undefined : known;
    });
  }

  /** In the order of their ids, beginning past `after`. */
  async *list(after?: string): AsyncGenerator<Person> {
    const rows = this.#store.scan(PEOPLE, { after: after ? [after] : undefined });
    for await (const { value } of rows) yield value;
  }

  /**
   * Records the identity that a provider gave when asked at `askedAt`, unless a newer one is
   * stored.
   */
  seen(identity: Identity, askedAt: number = this.#clock.now()): Promise<Person> {
    return this.#change(identity, ({ identity: earlier, describedAt, refusedAt }) => ({
      lastSeenAt: this.#clock.now(),
      ...!this.#isAfter(describedAt, askedAt) &&
        { identity: withFormerTenants(identity, earlier), describedAt: askedAt },
      ...!this.#isAfter(refusedAt, askedAt) && { refused: undefined, refusedAt: undefined },
    }));
  }

  /**
   * Rechecks `known` with its provider. The record is written if it changed, or else once an hour.
   */
  async recheck(
    known: Identity,
    ask: () => Promise<Identity | undefined>,
  ): Promise<Identity | undefined> {
    const askedAt = this.#clock.now();
    const answer = await ask();
    if (answer === undefined) {
      await this.#change(
        known,
        ({ describedAt }) =>
          this.#isAfter(describedAt, askedAt)
            ? {}
            : { refused: true, refusedAt: this.#clock.now() },
      );
      return undefined;
    }
    const was = await this.get(personId(known));
    // A command may have changed the record, and the tokens of this refresh should show that.
    this.#recent.forget(personId(known));
    const hasChanged = answer !== known && (!was || was.refused || !isRecorded(answer, was));
    if (was && !hasChanged && askedAt - was.lastSeenAt < HOUR) return was.identity;
    const person = answer === known
      ? await this.#change(known, () => ({ lastSeenAt: this.#clock.now() }))
      : await this.seen(answer, askedAt);
    return person.identity;
  }

  /** Notes that `identity` still held at `askedAt`, so that no slower, older answer replaces it. */
  async confirm(identity: Identity, askedAt: number): Promise<void> {
    await this.#store.update(PEOPLE, personId(identity), ({ value }) => {
      if (!value || !isSameIdentity(identity, value.identity)) return undefined;
      return askedAt > (value.describedAt ?? 0)
        ? { value: { ...value, describedAt: askedAt } }
        : undefined;
    });
  }

  /**
   * Records a change that an operator made. `read` gets the identity from its source after the
   * record was read, so the later of two racing changes wins whatever the clocks say.
   */
  describe(id: string, read: () => Promise<Identity>): Promise<Person> {
    return this.#store.contend(`describe ${id}`, async () => {
      const entry = await this.read(id);
      const identity = await read();
      const was = entry.value ?? this.#newPerson(id, identity);
      const value = { ...was, identity, describedAt: this.#clock.now() };
      const isStored = await this.#store.transaction().check(entry).put(PEOPLE, id, { value })
        .commit();
      this.#recent.forget(id);
      if (isStored) this.#store.announceAccessChange(id);
      return isStored ? value : CONFLICT;
    });
  }

  /** Resuming also frees a person from the suspensions of tenants that their claim no longer names. */
  setSuspended(identity: Identity, suspended: boolean): Promise<Person> {
    return this.#change(identity, (was) => ({
      suspended,
      identity: suspended ? was.identity : withoutFormerTenants(was.identity),
    }));
  }

  endBrowserSessions(identity: Identity): Promise<Person> {
    return this.#change(identity, ({ generation }) => ({ generation: generation + 1 }));
  }

  async #change(identity: Identity, changes: (was: Person) => Partial<Person>): Promise<Person> {
    const id = personId(identity);
    let person = this.#newPerson(id, identity);
    let was = person;
    await this.#store.update(PEOPLE, id, ({ value = this.#newPerson(id, identity) }) => {
      was = value;
      person = { ...value, ...changes(value) };
      return { value: person };
    });
    this.#recent.forget(id);
    if (accessOf(was) !== accessOf(person)) this.#store.announceAccessChange(id);
    return person;
  }

  #isAfter(time: number | undefined, askedAt: number): boolean {
    return time !== undefined && time > askedAt && time <= this.#clock.now() + MAX_SKEW_MS;
  }

  #newPerson(id: string, identity: Identity): Person {
    const now = this.#clock.now();
    return { id, identity, firstSeenAt: now, lastSeenAt: now, suspended: false, generation: 0 };
  }
}

/** The part of a record that decides what its person may do. */
function accessOf({ identity, suspended, refused, generation }: Person): string {
  return JSON.stringify([identity, suspended, refused, generation]);
}

export function isSameIdentity(one: Identity, other: Identity | undefined): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}

/** Whether a person's record has what their provider says of them. */
export function isRecorded(said: Identity, { identity }: Person): boolean {
  return isSameIdentity(withFormerTenants(said, identity), identity);
}

/**
 * An external issuer's people never sign in, so only their tokens can report a new email, which an
 * operator needs in order to suspend them, or a new tenant. A login's people are updated only by that
 * login, because the pages act on their records.
 */
function updateFromToken(person: Person, presented: Identity): Identity | undefined {
  if (!URL.canParse(presented.provider)) return undefined;
  const known = person.identity;
  const hasNewEmail = presented.email !== undefined && presented.email !== known.email;
  if (!hasNewEmail && !hasNewTenant(person, presented)) return undefined;
  const formerTenants = claimedTenants(known, presented);
  return { ...hasNewEmail ? presented : known, ...formerTenants.length > 0 && { formerTenants } };
}

/** An issuer's tenants add up, so that tokens which take turns cause no further writes. */
function hasNewTenant({ identity: known }: Person, presented: Identity): boolean {
  if (presented.tenant === known.tenant && !presented.possibleTenants) return false;
  return URL.canParse(presented.provider) &&
    claimedTenants(known, presented).length > claimedTenants(known).length;
}

/** All that the record of an external issuer's person says of tenants comes from earlier tokens. */
function withoutFormerTenants({ formerTenants: _, ...identity }: Identity): Identity {
  return URL.canParse(identity.provider)
    ? { ...identity, tenant: undefined, possibleTenants: undefined }
    : identity;
}
