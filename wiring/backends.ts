import { Backend } from "../lib/backends/backend.ts";
import { BackendSessions } from "../lib/backends/backend_sessions.ts";
import { createHeadersFor } from "../lib/backends/headers.ts";
import { Links } from "../lib/backends/links.ts";
import { Unclosed } from "../lib/backends/unclosed.ts";
import { Bus } from "../lib/bus/bus.ts";
import { Catalog } from "../lib/catalog/catalog.ts";
import { ListChanges } from "../lib/catalog/changes.ts";
import { Directory } from "../lib/catalog/directory.ts";
import { PinGuard } from "../lib/catalog/pin_guard.ts";
import { ResourceOwners } from "../lib/catalog/resource_owners.ts";
import { LISTS } from "../lib/catalog/sections.ts";
import type { Accounts } from "../lib/connections/accounts.ts";
import { existsFor } from "../lib/dispatch/targets.ts";
import type { Core } from "../lib/runtime/core.ts";
import { Sessions } from "../lib/sessions/sessions.ts";
import { wireAccounts } from "./accounts.ts";

/** The gateway's side towards its backends. */
export interface BackendSide {
  readonly bus: Bus;
  readonly sessions: Sessions;
  readonly backendSessions: BackendSessions;
  /** Of the backends at which each person has an account of their own, by name. */
  readonly accounts: ReadonlyMap<string, Accounts>;
  readonly catalog: Catalog;
  readonly changes: ListChanges;
  readonly directory: Directory;
  readonly owners: ResourceOwners;
}

/** Everything that it holds open is let go when `closing` aborts. */
export function wireBackends(core: Core, closing: AbortSignal): BackendSide {
  const { store, clock, background, log, fetch } = core;
  const { limits, mcpServers } = core.settings.config;
  const bus = new Bus(store, core);
  closing.addEventListener("abort", () => bus.close());
  const sessions = new Sessions(store, { clock, background, limits });
  const links = new Links(store, { clock, sessions });
  const shared = { store, bus, clock, background, sessions, links, closing, fetch, limits };
  const changes = new ListChanges(store, { bus, clock });
  const accounts = wireAccounts(core, changes);
  const backends = Object.entries(mcpServers).map(([name, config]) =>
    new Backend(name, config, {
      ...shared,
      accounts: accounts.get(name),
      headersFor: createHeadersFor(config, core),
    })
  );
  const catalog = new Catalog({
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
  const directory = new Directory(backends, {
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
  return {
    bus,
    sessions,
    backendSessions: new BackendSessions(backends, {
      links,
      unclosed: new Unclosed(store, clock),
      background,
    }),
    accounts,
    catalog,
    changes,
    directory,
    owners: new ResourceOwners(directory, core),
  };
}
