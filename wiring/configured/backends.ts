import { type Backend, openBackend } from "../../lib/backends/backend.ts";
import { createBindingOf } from "../../lib/backends/catalog/backend_profile.ts";
import { CatalogCache } from "../../lib/backends/catalog/catalog_cache.ts";
import { MergedCatalog } from "../../lib/backends/catalog/merged_catalog.ts";
import { PinGuard } from "../../lib/backends/catalog/pin_guard.ts";
import { ResourceOwners } from "../../lib/backends/catalog/resource_owners.ts";
import { LISTS } from "../../lib/backends/catalog/sections.ts";
import { StoredCatalogs } from "../../lib/backends/catalog/stored_catalogs.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { createHeadersFor } from "../../lib/backends/headers.ts";
import { BackendSessions } from "../../lib/backends/sessions/backend_sessions.ts";
import { UnclosedSessions } from "../../lib/backends/sessions/unclosed_sessions.ts";
import { networkOf } from "../../lib/backends/transport/backend_tls.ts";
import type { Background } from "../../lib/base/background.ts";
import type { Config } from "../../lib/base/config/mod.ts";
import type { Authenticate } from "../../lib/identity/authentication/mod.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import { existsFor } from "../../lib/pipeline/targets.ts";
import type { Instance } from "../instance/mod.ts";
import { accountsOf, openBackendCredentials } from "./backend_credentials.ts";

/** The backends of one configuration, and what they offer. */
export interface Backends {
  /** In the configuration's order. */
  readonly all: readonly Backend[];
  readonly sessions: BackendSessions;
  /** People's own accounts, by backend. */
  readonly accounts: ReadonlyMap<string, ConnectedAccounts>;
  readonly storedCatalogs: StoredCatalogs;
  readonly pins: PinGuard;
  readonly catalogCache: CatalogCache;
  readonly catalog: MergedCatalog;
  readonly resourceOwners: ResourceOwners;
}

/** Whatever the backends hold open is released when `closing` aborts. */
export async function wireBackends(
  config: Config,
  { core, identity, relay }: Instance,
  { policy, closing }: { policy: Policy; closing: AbortSignal },
): Promise<Backends> {
  const { store, clock, background, log, audit, identityTokens } = core;
  const { bus, backendSessionStore: sessionStore, listChanges: changes } = relay;
  const { limits, mcpServers } = config;
  const credentials = await openBackendCredentials(config, core, changes, (login) => {
    identity.keepSubjectTokens(login, closing);
    return async (request) => (await identity.oauth()).subjectTokens.get(request);
  });
  const all = await Promise.all(
    [...credentials].map(([name, credential]) =>
      openBackend(name, mcpServers[name], {
        store,
        bus,
        clock,
        background,
        sessions: relay.sessions,
        sessionStore,
        closing,
        transport: networkOf(mcpServers[name], core),
        limits,
        log,
        secrets: core.secrets,
        credential,
        headersFor: createHeadersFor(mcpServers[name], { identityTokens, log }),
      })
    ),
  );
  const accounts = accountsOf(credentials);
  const unclosed = new UnclosedSessions(store, clock);
  const sessions = new BackendSessions(all, { sessionStore, unclosed, background });
  const bindingOf = createBindingOf(core.secrets);
  const storedCatalogs = new StoredCatalogs(store, { clock, log, bindingOf });
  const catalogCache: CatalogCache = new CatalogCache({
    stored: storedCatalogs,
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
  return { all, sessions, accounts, storedCatalogs, pins, catalogCache, catalog, resourceOwners };
}

/**
 * Reads stored catalogs beside the reads that admit a request, so that a first call does not wait
 * for them. An instance that serves only pages or OAuth reads none.
 */
export function withCatalogPreload(
  authenticate: Authenticate,
  { all, storedCatalogs }: Backends,
  background: Background,
): Authenticate {
  let isFirst = true;
  return async (request, audience, traceId) => {
    if (isFirst) background.run("read the stored catalogs", storedCatalogs.preload(all));
    isFirst = false;
    const principal = await authenticate(request, audience, traceId);
    storedCatalogs.preloadFor(principal);
    return principal;
  };
}
