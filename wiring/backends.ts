import { CatalogCache } from "../lib/backends/catalog/catalog_cache.ts";
import { MergedCatalog } from "../lib/backends/catalog/merged_catalog.ts";
import { PinGuard } from "../lib/backends/catalog/pin_guard.ts";
import { ResourceOwners } from "../lib/backends/catalog/resource_owners.ts";
import { LISTS } from "../lib/backends/catalog/sections.ts";
import { existsFor } from "../lib/pipeline/targets.ts";
import { type OpenBackends, openBackends } from "./open_backends.ts";
import type { Core } from "./core.ts";

/** The gateway's side towards its backends. */
export interface BackendSide extends OpenBackends {
  readonly catalog: CatalogCache;
  readonly directory: MergedCatalog;
  readonly owners: ResourceOwners;
}

/** Everything that it holds open is let go when `closing` aborts. */
export async function wireBackends(core: Core, closing: AbortSignal): Promise<BackendSide> {
  const { store, clock, background, log } = core;
  const { limits } = core.settings.config;
  const opened = await openBackends(core, closing);
  const { backends, changes } = opened;
  const catalog = new CatalogCache({
    clock,
    log,
    limits,
    closing,
    onChange({ backend, section, caller }, isShared): void {
      if (section === "description" || closing.aborted) return;
      const change = { backend: backend.name, feature: LISTS[section].feature };
      const announced = changes.announce(change, isShared ? undefined : caller);
      background.run("announce a changed list", announced);
    },
  });
  const directory = new MergedCatalog(backends, {
    catalog,
    changes,
    pins: new PinGuard({ catalog, store, clock, audit: core.audit, background, closing }),
    clock,
    log,
    mayKnowOf: (caller, offer) =>
      existsFor(offer, caller) && core.policy.mayList(caller.principal, offer),
    mayReach: ({ principal, endpoint }, { name }) =>
      (endpoint.serves?.(name) ?? true) && core.policy.mayReach(principal, name),
  });
  return { ...opened, catalog, directory, owners: new ResourceOwners(directory, core) };
}
