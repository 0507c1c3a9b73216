import type { Audit } from "../../audit/audit.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, MINUTE } from "../../base/clock.ts";
import type { Scope } from "../scopes.ts";
import type { SignIn } from "../login/provider.ts";
import type { Entry, Store, WatchedTable } from "../../base/store/mod.ts";
import type { ClientSummary } from "./client.ts";
import { withdrawConsent } from "./consents.ts";
import { grantEvent } from "./events.ts";

const MAX_GRANTS_PER_PERSON = 100;
/** An earlier release may have stored far more grants, and one request must not revoke them all. */
const MAX_DISPLACED_AT_ONCE = 10;

/** The person comes first, so that one scan finds all of somebody's grants. */
export type GrantId = readonly [person: string, grant: string];

/** One authorization that a person gave a client. Every token belongs to a grant. */
export interface Grant extends SignIn {
  readonly id: GrantId;
  readonly client: ClientSummary;
  readonly scopes: readonly Scope[];
  readonly audience: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly refreshedAt?: number;
  /** For `client_credentials`: the client's name in access rules. There is no person. */
  readonly machine?: string;
  /** For an ID-JAG: its issuer. */
  readonly assertedBy?: string;
  /** Set while one request asks the provider, so that no other spends `providerToken`. */
  readonly recheck?: { readonly holder: string; readonly until: number };
}

export const GRANTS: WatchedTable<Grant> = { name: "grant", version: 1, isWatched: true };

/** Whether a person gave the grant in a browser. */
export function isFromSignIn(
  { machine, assertedBy }: Pick<Grant, "machine" | "assertedBy">,
): boolean {
  return machine === undefined && assertedBy === undefined;
}

/** Reads and revokes grants. Deleting a grant ends all of its tokens at once. */
export class Grants {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #audit: Audit;
  readonly #isHonoured: (grant: Grant) => boolean;
  readonly #justRevoked: BoundedCache<true>;

  /** `isHonoured` says whether the configuration still has a grant's provider and client. */
  constructor(
    store: Store,
    { clock, audit, isHonoured }: {
      clock: Clock;
      audit: Audit;
      isHonoured: (grant: Grant) => boolean;
    },
  ) {
    this.#store = store;
    this.#clock = clock;
    this.#audit = audit;
    this.#isHonoured = isHonoured;
    this.#justRevoked = new BoundedCache(clock, 10_000);
  }

  /** The entry has no value if the grant has expired, was revoked or is no longer honoured. */
  async read(id: GrantId): Promise<Entry<Grant>> {
    const entry = await this.#store.read(GRANTS, id);
    return entry.value && !this.#isHonoured(entry.value) ? { ...entry, value: undefined } : entry;
  }

  /** Ends a grant and any remembered consent to its client, and records why if it had not ended already. */
  async revoke(
    id: GrantId,
    { traceId, reason }: { traceId: string; reason: string },
  ): Promise<void> {
    const grant = await this.#store.get(GRANTS, id);
    const transaction = this.#store.transaction().delete(GRANTS, id);
    if (grant && isFromSignIn(grant)) {
      withdrawConsent(transaction, { person: id[0], client: grant.client.id }, this.#clock);
    }
    await transaction.commit();
    this.#recordRevocation(id, grant, { traceId, reason });
  }

  /** Makes room for one more grant by ending a person's least recently used. Consents stay. */
  async makeRoom(person: string, traceId: string): Promise<void> {
    const held: Grant[] = [];
    for await (const { value } of this.#store.scan(GRANTS, { prefix: [person] })) {
      if (isFromSignIn(value)) held.push(value);
    }
    const usedAt = (grant: Grant): number => grant.refreshedAt ?? grant.createdAt;
    const surplus = held.sort((a, b) => usedAt(b) - usedAt(a)).slice(MAX_GRANTS_PER_PERSON - 1);
    const reason = `its person has ${MAX_GRANTS_PER_PERSON} newer grants`;
    for (const grant of surplus.slice(-MAX_DISPLACED_AT_ONCE)) {
      await this.#store.delete(GRANTS, grant.id);
      this.#recordRevocation(grant.id, grant, { traceId, reason });
    }
  }

  /** Whether the current configuration allows a grant. */
  honours(grant: Grant): boolean {
    return this.#isHonoured(grant);
  }

  /** Whether this instance has revoked a grant so lately that a cache may still hold it. */
  wasJustRevoked(id: GrantId): boolean {
    return this.#justRevoked.get(id[1]) === true;
  }

  #recordRevocation(
    id: GrantId,
    grant: Grant | undefined,
    { traceId, reason }: { traceId: string; reason: string },
  ): void {
    this.#justRevoked.set(id[1], true, MINUTE);
    if (grant === undefined) return;
    this.#store.announceAccessChange(id[0]);
    this.#audit.record(grantEvent(grant, { action: "grant.revoke", traceId, detail: reason }));
  }
}
