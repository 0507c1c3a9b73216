import type { Clock } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import type { Config } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { describeUnknownGroups, type Identity } from "../../identity/identity.ts";
import type { Principal } from "../../identity/principal.ts";
import { isAmong, mayBeAmong } from "../policy/people_selector.ts";
import type { Store, WatchedTable } from "../../base/store/mod.ts";
import type { Tier, Tiers } from "./tiers.ts";

/** A tenant as it is stored: what it is called, and what the operator has decided about it. */
export interface TenantRecord {
  readonly id: string;
  /** An email address, a claim's value or a configured name. */
  readonly label: string;
  readonly createdAt: number;
  /** The operator's setting, which outranks every other source of a tier. */
  readonly tier?: string;
  readonly suspended?: boolean;
  /** Counts the operator's changes, so that an outdated console form is detected. */
  readonly revision?: number;
}

/** Whose rate window and credits a request draws on. */
export interface Tenant {
  readonly id: string;
  readonly tier: Tier;
  readonly suspended: boolean;
  /** Set if the principal only might be in a suspended tenant. It says why that is unknown. */
  readonly unknownTenantReason?: string;
}

const TENANTS: WatchedTable<TenantRecord> = { name: "tenant", version: 1, isWatched: true };

const MAX_SHARED_READ_AHEAD = 3;

/** The loopback listener has no limits until the operator gives its tenant a tier. */
const LOCAL_TIER: Tier = { name: "local" };

type TenantName = Pick<TenantRecord, "id" | "label">;

/** A tenant that a principal might be in, and why that is not known. */
interface PossibleTenant extends TenantName {
  readonly reason?: string;
}

interface Membership extends TenantName {
  readonly tier: Tier;
  readonly possible: readonly PossibleTenant[];
}

/** Two providers may use one value for unrelated organisations. */
function tenantOfClaim(provider: string, claim: string): TenantName {
  return { id: `org_${sha256(JSON.stringify([provider, claim])).slice(0, 22)}`, label: claim };
}

function possibleByClaim({ provider, possibleTenants, formerTenants }: Identity): PossibleTenant[] {
  const reason = possibleTenants
    ? "the identity provider names several tenants"
    : "the identity provider no longer names a tenant";
  return (possibleTenants ?? formerTenants ?? [])
    .map((claim) => ({ ...tenantOfClaim(provider, claim), reason }));
}

/** All stored tenants, in the order of their ids. */
export async function* listTenants(store: Store, after?: string): AsyncGenerator<TenantRecord> {
  for await (const row of store.scan(TENANTS, { after: after ? [after] : undefined })) {
    yield row.value;
  }
}

/** Each person has their own tenant, unless a claim or a group makes people share one. */
export class Tenants {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #tiers: Tiers;
  readonly #shared: Config["tenants"];
  readonly #recent: RecentReads<TenantRecord>;
  readonly #memberships = new WeakMap<Principal, Membership>();

  constructor(
    store: Store,
    { clock, tiers, shared }: { clock: Clock; tiers: Tiers; shared: Config["tenants"] },
  ) {
    this.#store = store;
    this.#clock = clock;
    this.#tiers = tiers;
    this.#shared = shared;
    this.#recent = new RecentReads(
      clock,
      20_000,
      store.freshnessCheck(({ id }) => [[TENANTS, id]]),
    );
  }

  /** A principal's tenant as it was at most five seconds ago. It is made at first use. */
  async of(principal: Principal): Promise<Tenant> {
    let membership = this.#memberships.get(principal);
    if (membership === undefined) {
      this.#memberships.set(principal, membership = this.#place(principal));
    }
    const { id, label, possible } = membership;
    if (possible.length === 0) {
      return this.#tenantOf(membership, await this.#recentRecord(id, label), []);
    }
    const [record, ...others] = await Promise.all(
      [membership, ...possible].map((one) => this.#recentRecord(one.id, one.label)),
    );
    return this.#tenantOf(membership, record, others);
  }

  /** Starts to read the tenants that a principal with this id is likely to be in, and names them. */
  readAhead(principalId: string): string[] {
    const ids = [principalId, ...Object.keys(this.#shared).slice(0, MAX_SHARED_READ_AHEAD)];
    for (const id of ids) this.#recent.readAhead(id, () => this.get(id));
    return ids;
  }

  /** The tenant that a principal has now, or would get at their first request. It makes none. */
  async peek(principal: Principal): Promise<Tenant> {
    const membership = this.#place(principal);
    const [record, ...others] = await Promise.all(
      [membership, ...membership.possible].map(({ id }) => this.get(id)),
    );
    return this.#tenantOf(membership, record, others);
  }

  get(id: string): Promise<TenantRecord | undefined> {
    return this.#store.get(TENANTS, id);
  }

  list(after?: string): AsyncGenerator<TenantRecord> {
    return listTenants(this.#store, after);
  }

  /** Records the operator's decision. Gives `undefined` if there is no such tenant. */
  async change(
    id: string,
    changes: Pick<TenantRecord, "tier" | "suspended">,
  ): Promise<TenantRecord | undefined> {
    const record = await this.#store.update(
      TENANTS,
      id,
      ({ value }) =>
        value && { value: { ...value, ...changes, revision: (value.revision ?? 0) + 1 } },
    );
    this.#recent.forget(id);
    this.#store.announceAccessChange(id);
    return record;
  }

  #recentRecord(id: string, label: string): TenantRecord | Promise<TenantRecord | undefined> {
    return this.#recent.get(id, async () =>
      await this.get(id) ?? await this.#store.update(
        TENANTS,
        id,
        ({ value }) => value ? undefined : { value: { id, label, createdAt: this.#clock.now() } },
      ));
  }

  #tenantOf(
    { id, tier, possible }: Membership,
    record: TenantRecord | undefined,
    others: readonly (TenantRecord | undefined)[],
  ): Tenant {
    const own = {
      id,
      tier: this.#tiers.firstOf(record?.tier) ?? tier,
      suspended: !!record?.suspended,
    };
    const suspended = !own.suspended && possible.find((_, at) => others[at]?.suspended);
    return suspended ? { ...own, suspended: true, unknownTenantReason: suspended.reason } : own;
  }

  #place(principal: Principal): Membership {
    const { identity } = principal;
    const known = this.#placeByListedGroups(principal);
    const reason = describeUnknownGroups(identity);
    const possible: PossibleTenant[] = [];
    for (const [name, who] of Object.entries(this.#shared)) {
      if (name === known.id) break;
      if (mayBeAmong(identity, who)) possible.push({ id: name, label: name, reason });
    }
    if (known.id === principal.id) possible.push(...possibleByClaim(identity));
    return { ...known, possible };
  }

  #placeByListedGroups({ id, identity, machine }: Principal): Omit<Membership, "possible"> {
    if (id === "local") return { id, label: id, tier: LOCAL_TIER };
    const tier = this.#tiers.of(identity);
    const shared = Object.entries(this.#shared).find(([, who]) => isAmong(identity, who));
    if (shared !== undefined) {
      const [name, settings] = shared;
      return { id: name, label: name, tier: this.#tiers.firstOf(settings.tier) ?? tier };
    }
    const { provider, tenant: claim } = identity;
    if (claim === undefined) {
      return { id, label: identity.email ?? machine ?? identity.subject, tier };
    }
    return { ...tenantOfClaim(provider, claim), tier };
  }
}
