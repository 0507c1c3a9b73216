import { KEY_PROVIDER } from "../../identity/api_keys/holder.ts";
import { API_KEYS } from "../../identity/api_keys/records.ts";
import type { Clock } from "../../base/clock.ts";
import type { Config } from "../../base/config/mod.ts";
import { CONNECTIONS } from "../../backends/credentials/personal/records.ts";
import { ACCOUNTS } from "../../identity/login/password/accounts.ts";
import type { Credits } from "../../governance/metering/credits.ts";
import { listTenants } from "../../governance/metering/tenants.ts";
import { People } from "../../identity/people/people.ts";
import { ENTRIES, HEADS } from "../../governance/pins/records.ts";
import type { Store } from "../../base/store/mod.ts";
import type { ConfiguredName } from "./names.ts";

/** What the database keeps under each name, counted by what it is. */
export type StoredCounts = ReadonlyMap<ConfiguredName, ReadonlyMap<string, number>>;

/** People lose nothing with their provider, but another issuer's subjects must not become them. */
export const PEOPLE = "people";

export interface StoredCountSources {
  readonly store: Store;
  readonly clock: Clock;
  readonly credits: Credits;
}

type StoredItem = readonly [ConfiguredName, what: string];

/** Reads every table that holds a decision or an account under a name. */
export async function countStoredRecords(
  sources: StoredCountSources,
  config: Config,
): Promise<StoredCounts> {
  const stored = new Map<ConfiguredName, Map<string, number>>();
  await Promise.all([ofPeople, ofTenants, ofPins, ofKeys].map(async (read) => {
    for await (const [name, what] of read(sources, config)) {
      const counts = stored.get(name) ?? new Map<string, number>();
      stored.set(name, counts.set(what, (counts.get(what) ?? 0) + 1));
    }
  }));
  return stored;
}

async function* ofPeople({ store, clock }: StoredCountSources): AsyncGenerator<StoredItem> {
  const providers = new Map<unknown, ConfiguredName>();
  for await (const { id, identity, suspended } of new People(store, clock).list()) {
    if (identity.provider === KEY_PROVIDER || id === "local") continue;
    const provider: ConfiguredName = `provider ${identity.provider}`;
    providers.set(id, provider);
    yield [provider, PEOPLE];
    if (suspended) yield [provider, "suspended people"];
  }
  if (providers.size === 0) return;
  for await (const { id, suspended, tier } of listTenants(store)) {
    if (!suspended && tier === undefined) continue;
    // The id of a claim's tenant is a hash, so it may be any provider's.
    const owners = id.startsWith("org_") ? new Set(providers.values()) : [providers.get(id)];
    for (const owner of owners) if (owner) yield [owner, "tenants with a suspension or a set tier"];
  }
  for await (const { id } of store.scan(ACCOUNTS)) yield [`provider ${id[0]}`, "password accounts"];
  for await (const { id: [person, backend] } of store.scan(CONNECTIONS)) {
    for (const name of [providers.get(person), `backend ${backend}` as const]) {
      if (name) yield [name, "connected accounts"];
    }
  }
}

async function* ofTenants({ store, credits }: StoredCountSources): AsyncGenerator<StoredItem> {
  for await (const { id, suspended, tier } of listTenants(store)) {
    if (suspended) yield ["membership", "suspended tenants"];
    if (tier !== undefined) yield [`tier ${tier}`, "tenants"];
    if (/^(usr_|org_|local$)/.test(id)) continue;
    if (suspended) yield [`tenant ${id}`, "suspensions"];
    if (tier !== undefined) yield [`tenant ${id}`, "set tiers"];
    if ((await credits.usageOf(id)).used > 0) yield [`tenant ${id}`, "balances of this month"];
  }
}

async function* ofPins({ store }: StoredCountSources, config: Config): AsyncGenerator<StoredItem> {
  const pinned = new Set(await Array.fromAsync(store.scan(HEADS), ({ id }) => String(id[0])));
  if (pinned.size === 0) return;
  // Such a backend may be a pinned one under a new name, whose next catalog would go unreviewed.
  const trustsAnew = Object.entries(config.mcpServers)
    .some(([name, { pin }]) => pin === "enforce" && !pinned.has(name));
  for (const name of trustsAnew ? pinned : []) yield [`backend ${name}`, "pinned catalogs"];
  for await (const { id, value } of store.scan(ENTRIES)) {
    if (value.withdrawn) yield [`backend ${id[0]}`, "withdrawn definitions"];
    if (value.waiting.length > 0) yield [`backend ${id[0]}`, "definitions that wait for approval"];
  }
}

async function* ofKeys({ store }: StoredCountSources): AsyncGenerator<StoredItem> {
  for await (const { value: { key: { identity } } } of store.scan(API_KEYS)) {
    if (identity.tier !== undefined) yield [`tier ${identity.tier}`, "API keys"];
  }
}
