import type { Principal } from "../auth/principal.ts";
import { type Tenant, Tenants } from "../metering/tenants.ts";
import { type Entry, type RecordId, Store, type Stored, type Table } from "../store/mod.ts";

/** The tenant that a principal has, or would get at their first request. It makes none. */
export type TenantPreview = (principal: Principal) => Promise<Tenant>;

/** Says what an update would leave, and writes nothing. */
class Rehearsal extends Store {
  override async update<Value>(
    table: Table<Value>,
    id: RecordId,
    change: (current: Entry<Value>) => Stored<Value> | null | undefined,
  ): Promise<Value | undefined> {
    const entry = await this.read(table, id);
    const next = change(entry);
    return next === undefined ? entry.value : next?.value;
  }
}

/** Runs the code that places real requests, afresh each time, so that no copy is ever stale. */
export function createTenantPreview(
  store: ConstructorParameters<typeof Store>,
  options: ConstructorParameters<typeof Tenants>[1],
): TenantPreview {
  const rehearsal = new Rehearsal(...store);
  return (principal) => new Tenants(rehearsal, options).of(principal);
}
