import { type Clock, DAY } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Person } from "../people/people.ts";
import type { Entry, Store, Table, Transaction } from "../../base/store/mod.ts";

/** How long a browser remembers a consent. */
export const CONSENT_MS = 30 * DAY;

/** By person and hash of the client id: a random value that is new with each revocation. */
const WITHDRAWALS: Table<string> = { name: "consent_withdrawal", version: 1 };

/**
 * A person's consent to a client. It is valid while `generation` and `withdrawal` are unchanged.
 */
export interface Consent {
  readonly person: string;
  readonly generation: number;
  readonly withdrawal?: string;
}

interface Parties {
  readonly person: string;
  readonly client: string;
}

/** Adds a write to `transaction` that withdraws the person's earlier consents to the client. */
export function withdrawConsent(
  transaction: Transaction,
  { person, client }: Parties,
  clock: Clock,
): Transaction {
  // It outlasts every consent that it ends.
  const expiresAt = clock.now() + CONSENT_MS + DAY;
  return transaction.put(WITHDRAWALS, [person, sha256(client)], { value: randomId(), expiresAt });
}

export function readWithdrawal(store: Store, { person, client }: Parties): Promise<Entry<string>> {
  return store.read(WITHDRAWALS, [person, sha256(client)]);
}

/** The consent that a person would give a client now. */
export async function currentConsent(
  store: Store,
  { id: person, generation }: Person,
  client: string,
): Promise<Consent> {
  const { value: withdrawal } = await readWithdrawal(store, { person, client });
  return { person, generation, withdrawal };
}

export function isSameConsent(one: Consent, other: Consent): boolean {
  return one.person === other.person && one.generation === other.generation &&
    one.withdrawal === other.withdrawal;
}
