import { CatalogCache } from "../lib/catalog/catalog.ts";
import { MergedCatalog } from "../lib/catalog/directory.ts";
import { PinGuard } from "../lib/catalog/pin_guard.ts";
import { ResourceOwners } from "../lib/catalog/resource_owners.ts";
import { LISTS } from "../lib/catalog/sections.ts";
import { existsFor } from "../lib/dispatch/targets.ts";
import { type OpenBackends, openBackends } from "../lib/runtime/backends.ts";
import type { Core } from "../lib/runtime/core.ts";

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
