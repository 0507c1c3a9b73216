import type { Caller } from "../backends/caller.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import type { ResourceOwners } from "../backends/catalog/resource_owners.ts";
import { type ListKind, LISTS } from "../backends/catalog/sections.ts";
import { schemaWithoutFixed } from "../governance/policy/fixed_arguments.ts";
import { fixedArgumentsOf, type Policy } from "../governance/policy/policy.ts";
import type { DisabledTools } from "../governance/policy/disabled_tools.ts";
import type { Admission } from "./admission.ts";
import type { GuardOutsideCalls } from "./guard_outside_calls.ts";
import { existsFor } from "./targets.ts";

/** Lists the tools, prompts, resources or templates that a caller may see. */
export type ListVisible = (kind: ListKind, caller: Caller) => Promise<CatalogEntry[]>;

export function listVisible({ admission, catalog, owners, policy, disabledTools, guard }: {
  admission: Admission;
  catalog: MergedCatalog;
  owners: ResourceOwners;
  policy: Policy;
  disabledTools: DisabledTools;
  guard?: GuardOutsideCalls;
}): ListVisible {
  return async (kind, caller) => {
    admission.refuseUnverified(LISTS[kind].method, caller);
    // A page lists tools without the admission that confirms the record.
    await disabledTools.record.confirm();
    const entries = await catalog.list(kind, caller)
      .then((all) => LISTS[kind].feature === "resources" ? owners.rightful(all, caller) : all)
      .finally(() => admission.readmit(caller));
    const visible = entries.filter((entry) =>
      !disabledTools.of(entry) &&
      (entry.isGatewaysOwn || (existsFor(entry, caller) && policy.mayList(caller.principal, entry)))
    );
    return (guard?.list(visible, caller) ?? visible).map((entry) =>
      withoutFixedArguments(entry, caller)
    );
  };
}

function withoutFixedArguments(entry: CatalogEntry, caller: Caller): CatalogEntry {
  const fixed = entry.isGatewaysOwn ? undefined : fixedArgumentsOf(caller, entry);
  if (fixed === undefined) return entry;
  const inputSchema = schemaWithoutFixed(entry.definition.inputSchema, fixed);
  return { ...entry, definition: { ...entry.definition, inputSchema } };
}
