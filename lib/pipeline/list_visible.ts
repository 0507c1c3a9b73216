import type { Caller } from "../backends/caller.ts";
import { isOutage } from "../backends/errors.ts";
import { BackendSkills } from "../backends/catalog/backend_skills.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import type { ResourceOwners } from "../backends/catalog/resource_owners.ts";
import { type ListKind, LISTS } from "../backends/catalog/sections.ts";
import { schemaWithoutFixed } from "../governance/policy/fixed_arguments.ts";
import { fixedArgumentsOf, type Policy } from "../governance/policy/policy.ts";
import type { DisabledTools } from "../governance/policy/disabled_tools.ts";
import { urisOfSkill } from "../mcp/skills.ts";
import type { Admission } from "./admission.ts";
import type { GuardOutsideCalls } from "./guard_outside_calls.ts";
import { existsFor } from "./targets.ts";

/** Lists the tools, prompts, resources, templates or skills that a caller may see. */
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
      .then((own) => kind === "resources" ? withoutWithheldFiles(own, caller, catalog) : own)
      .finally(() => admission.readmit(caller));
    const visible = entries.filter((entry) => isVisible(entry, caller, { policy, disabledTools }));
    return (guard?.list(visible, caller) ?? visible).map((entry) =>
      withoutFixedArguments(entry, caller)
    );
  };
}

/** A skill's entry names all its files, so it is shown only to a caller who may read them all. */
export function isVisible(
  entry: CatalogEntry,
  caller: Caller,
  { policy, disabledTools }: { policy: Policy; disabledTools: DisabledTools },
): boolean {
  if (disabledTools.of(entry)) return false;
  const targets = entry.kind === "skills"
    ? urisOfSkill(entry.sent).map((name) => ({ ...entry, kind: "resources", name } as const))
    : [entry];
  return entry.isGatewaysOwn ||
    targets.every((one) => existsFor(one, caller) && policy.mayList(caller.principal, one));
}

/** The entry of a SKILL.md repeats its skill's description, which may be what has changed. */
async function withoutWithheldFiles(
  resources: CatalogEntry[],
  caller: Caller,
  catalog: MergedCatalog,
): Promise<CatalogEntry[]> {
  const kept = Map.groupBy(resources, ({ backend }) => backend).entries().map(
    async ([backend, own]) => {
      if (backend.config.pin !== "enforce") return own;
      const skills = await BackendSkills.read(catalog, { backend, caller }).catch((error) => {
        if (!isOutage(error)) throw error;
      });
      return own.filter(({ name }) => skills && !skills.withholds(name));
    },
  );
  return (await Promise.all(kept)).flat();
}

function withoutFixedArguments(entry: CatalogEntry, caller: Caller): CatalogEntry {
  const fixed = entry.isGatewaysOwn ? undefined : fixedArgumentsOf(caller, entry);
  if (fixed === undefined) return entry;
  const inputSchema = schemaWithoutFixed(entry.definition.inputSchema, fixed);
  return { ...entry, definition: { ...entry.definition, inputSchema } };
}
