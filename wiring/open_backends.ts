import { type Backend, openBackend } from "../lib/backends/backend.ts";
import { openCredential } from "../lib/backends/credentials/mod.ts";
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
  const { store, keys, secrets, clock, audit, log, background, fetch, transport } = core;
  const { origin, config: { limits, mcpServers, login } } = core.settings;
  const bus = new Bus(store, core);
  closing.addEventListener("abort", () => bus.close());
  const sessions = new Sessions(store, {
    clock,
    background,
    limits,
    onEvicted: (key) =>
      background.run("close an evicted session's backend sessions", backendSessions.closeAll(key)),
  });
  const sessionStore = new BackendSessionStore(store, { clock, sessions });
  const shared = {
    store,
    bus,
    clock,
    background,
    sessions,
    sessionStore,
    closing,
    transport,
    limits,
  };
  const changes = new ListChanges(store, { bus, clock });
  const backends: Backend[] = [];
  const accounts = new Map<string, ConnectedAccounts>();
  for (const [name, config] of Object.entries(mcpServers)) {
    const credential = await openCredential(name, config, {
      store,
      keys,
      secrets,
      clock,
      audit,
      log,
      background,
      fetch,
      origin,
      providers: Object.keys(login),
      isConfiguredSince: (time) => core.names.hasStood(`backend ${name}`, time),
      announce: (personId) => changes.announceAccount(name, personId),
    });
    if (credential.accounts) accounts.set(name, credential.accounts);
    const headersFor = createHeadersFor(config, core);
    backends.push(await openBackend(name, config, { ...shared, credential, headersFor }));
  }
  const backendSessions: BackendSessions = new BackendSessions(backends, {
    sessionStore,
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
