import { Backend } from "../lib/backends/backend.ts";
import { BackendSessions } from "../lib/backends/sessions/backend_sessions.ts";
import { createHeadersFor } from "../lib/backends/headers.ts";
import { BackendSessionStore } from "../lib/backends/sessions/session_store.ts";
import { UnclosedSessions } from "../lib/backends/sessions/unclosed_sessions.ts";
import { Bus } from "../lib/base/bus/bus.ts";
import { ListChanges } from "../lib/backends/catalog/changes.ts";
import type { ConnectedAccounts } from "../lib/backends/credentials/personal/connected_accounts.ts";
import { Sessions } from "../lib/mcp/sessions/sessions.ts";
import type { Core } from "./core.ts";

/** The configured backends, and what keeps track of sessions and accounts at them. */
export interface OpenBackends {
  /** In the configuration's order. */
  readonly backends: readonly Backend[];
  readonly bus: Bus;
  readonly sessions: Sessions;
  readonly backendSessions: BackendSessions;
  /** Of the backends at which each person has an account of their own, by name. */
  readonly accounts: ReadonlyMap<string, ConnectedAccounts>;
  readonly changes: ListChanges;
}

/** Everything that they hold open is let go when `closing` aborts. */
export async function openBackends(core: Core, closing: AbortSignal): Promise<OpenBackends> {
  const { store, clock, background, transport } = core;
  const { limits, mcpServers } = core.settings.config;
  const bus = new Bus(store, core);
  closing.addEventListener("abort", () => bus.close());
  const sessions = new Sessions(store, {
    clock,
    background,
    limits,
    onEvicted: (key) =>
      background.run("close an evicted session's backend sessions", backendSessions.closeAll(key)),
  });
  const links = new BackendSessionStore(store, { clock, sessions });
  const shared = { store, bus, clock, background, sessions, links, closing, transport, limits };
  const changes = new ListChanges(store, { bus, clock });
  const accounts = Object.values(mcpServers).some(({ auth }) => auth)
    ? (await import("./accounts.ts")).openAccounts(core, changes)
    : new Map<string, ConnectedAccounts>();
  const backends = Object.entries(mcpServers).map(([name, config]) =>
    new Backend(name, config, {
      ...shared,
      accounts: accounts.get(name),
      headersFor: createHeadersFor(config, core),
    })
  );
  const backendSessions: BackendSessions = new BackendSessions(backends, {
    links,
    unclosed: new UnclosedSessions(store, clock),
    background,
  });
  return {
    backends,
    bus,
    sessions,
    backendSessions,
    accounts,
    changes,
  };
}
