import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import { isAppPage, urisInMeta } from "../../backends/catalog/named_uris.ts";
import { offeredNames } from "../../backends/catalog/names.ts";
import type { BackendToolName } from "../../governance/policy/endpoint_subset.ts";

/** The backend of a renamed tool, if the caller may reach it, and the name that it most likely had. */
export function originalName(
  { backend: { name: wanted }, name }: BackendToolName,
  caller: Caller,
  catalog: MergedCatalog,
): { backend: Backend; offeredAs: string } | undefined {
  const backend = catalog.backendsOf(caller).find((one) => one.name === wanted);
  const offeredAs = backend && offeredNames(backend.prefix, [name], () => {}).get(name);
  return backend && offeredAs ? { backend, offeredAs } : undefined;
}

/** Finds a tool by its backend's own name for it. */
export async function findRenamed(
  tool: BackendToolName,
  caller: Caller,
  catalog: MergedCatalog,
): Promise<CatalogEntry | undefined> {
  const backend = catalog.backendsOf(caller).find(({ name }) => name === tool.backend.name);
  return backend && await catalog.findOwn(backend, tool.name, caller);
}

/** Whether a backend's tool that passes `test` names a resource in its `_meta` as its page. */
export async function isPageOfTool(
  { backend, name: uri }: { backend: Backend; name: string },
  test: (tool: CatalogEntry) => boolean,
  { caller, catalog }: { caller: Caller; catalog: MergedCatalog },
): Promise<boolean> {
  if (!isAppPage(uri)) return false;
  const subject = { backend, section: "tools", caller } as const;
  const { entries } = await catalog.screened(subject, await catalog.unscreened(subject));
  return entries.values().some((one) =>
    test(one) && urisInMeta(one.definition._meta).includes(uri)
  );
}
