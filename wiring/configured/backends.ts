import type { Backend } from "../../lib/backends/backend.ts";
import { createBindingOf } from "../../lib/backends/catalog/backend_profile.ts";
import { CatalogCache } from "../../lib/backends/catalog/catalog_cache.ts";
import { MergedCatalog } from "../../lib/backends/catalog/merged_catalog.ts";
import { PinGuard } from "../../lib/backends/catalog/pin_guard.ts";
import { ResourceOwners } from "../../lib/backends/catalog/resource_owners.ts";
import { LISTS } from "../../lib/backends/catalog/sections.ts";
import { StoredCatalogs } from "../../lib/backends/catalog/stored_catalogs.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { BackendSessions } from "../../lib/backends/sessions/backend_sessions.ts";
import { UnclosedSessions } from "../../lib/backends/sessions/unclosed_sessions.ts";
import type { Settings } from "../../lib/base/config/mod.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import { existsFor } from "../../lib/pipeline/targets.ts";
import type { Instance } from "../instance/mod.ts";
import { type OpenBackend, openBackends } from "./open_backends.ts";

/** The backends of one configuration, and what they offer. */
export interface Backends {
  /** In the configuration's order. */
  readonly all: readonly Backend[];
  readonly open: readonly OpenBackend[];
  readonly sessions: BackendSessions;
  /** People's own accounts, by backend. */
  readonly accounts: ReadonlyMap<string, ConnectedAccounts>;
  readonly storedCatalogs: StoredCatalogs;
  readonly pins: PinGuard;
  readonly catalogCache: CatalogCache;
  readonly catalog: MergedCatalog;
  readonly resourceOwners: ResourceOwners;
}

/** Whatever only these backends hold open is released when `closing` aborts. */
export async function wireBackends(
  settings: Settings,
  instance: Instance,
  { policy, closing, previous }: { policy: Policy; closing: AbortSignal; previous?: Backends },
): Promise<Backends> {
  const { core, relay: { backendSessionStore: sessionStore, listChanges: changes } } = instance;
  const { store, clock, background, log } = core;
  const open = await openBackends(settings, instance, { closing, previous: previous?.open ?? [] });
  const all = open.map(({ backend }) => backend);
  const accounts = new Map(
    open.flatMap(({ backend, accounts }) => accounts ? [[backend.name, accounts] as const] : []),
  );
  const unclosed = new UnclosedSessions(store, clock);
  const sessions = new BackendSessions(all, { sessionStore, unclosed, background });
  const { storedCatalogs, catalogCache, pins } = previous ?? openCatalogs(instance);
  const catalog = new MergedCatalog(all, {
    catalog: catalogCache,
    changes,
    pins,
    clock,
    log,
    mayKnowOf: (caller, entry) =>
      existsFor(entry, caller) && policy.mayList(caller.principal, entry),
    mayReach: ({ principal, endpoint }, backend) =>
      (endpoint.serves?.(backend.name) ?? true) && policy.mayReach(principal, backend.name) &&
      !core.disabledTools.ofBackend(backend),
  });
  const resourceOwners = new ResourceOwners(catalog, { store, clock, log });
  return {
    all,
    open,
    sessions,
    accounts,
    storedCatalogs,
    pins,
    catalogCache,
    catalog,
    resourceOwners,
  };
}

/** These last as long as the instance, so that a change of one backend costs no other its lists. */
function openCatalogs(
  { core, relay: { listChanges: changes, sessions, closing } }: Instance,
): Pick<Backends, "storedCatalogs" | "catalogCache" | "pins"> {
  const { store, clock, background, log, audit, settings: { config: { limits } } } = core;
  const bindingOf = createBindingOf(core.secrets);
  const storedCatalogs = new StoredCatalogs(store, { clock, log, bindingOf });
  const catalogCache: CatalogCache = new CatalogCache({
    stored: storedCatalogs,
    sessions,
    background,
    clock,
    log,
    limits,
    closing,
    onChange(request, { meta: { isShared, receivedAt }, listing }): void {
      const { backend, section, caller } = request;
      if (closing.aborted) return;
      // This audits the change, even if the instance never uses the new list.
      pins.withheldNow(request, listing);
      if (section === "description") return;
      const change = { backend: backend.name, feature: LISTS[section].feature, at: receivedAt };
      const announced = changes.announce(change, isShared ? undefined : caller);
      background.run("announce a changed list", announced);
    },
  });
  const pins = new PinGuard({ catalog: catalogCache, store, clock, audit, background, closing });
  return { storedCatalogs, catalogCache, pins };
}
