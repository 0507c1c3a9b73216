import { type Backend, openBackend, redeclared } from "../../lib/backends/backend.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { createHeadersFor } from "../../lib/backends/headers.ts";
import { networkOf } from "../../lib/backends/transport/backend_tls.ts";
import { networkFor } from "../../lib/backends/transport/guarded_network.ts";
import type { Settings } from "../../lib/base/config/mod.ts";
import type { Instance } from "../instance/mod.ts";
import { openBackendCredential } from "./backend_credentials.ts";

/** A backend, which later configurations keep for as long as they connect to it in the same way. */
export interface OpenBackend {
  readonly backend: Backend;
  readonly accounts: ConnectedAccounts | undefined;
  /** All the settings that its client and its credential were made from. */
  readonly connection: string;
  /** Keeps its sessions and processes until `closing` aborts. The last to abort closes it. */
  holdUntil(closing: AbortSignal): void;
}

/** In the configuration's order. Those of `previous` that can serve are not opened again. */
export function openBackends(
  settings: Settings,
  instance: Instance,
  { closing, previous }: { closing: AbortSignal; previous: readonly OpenBackend[] },
): Promise<OpenBackend[]> {
  return Promise.all(
    Object.entries(settings.config.mcpServers).map(async ([name, config]) => {
      const { tools: _tools, pin: _pin, resources: _resources, ...rest } = config;
      const connection = JSON.stringify([name, rest, settings.guarded.includes(`backend ${name}`)]);
      const kept = previous.find((one) => one.connection === connection);
      const one = kept
        ? { ...kept, backend: redeclared(kept.backend, config) }
        : { ...await open(name, settings, instance), connection };
      one.holdUntil(closing);
      return one;
    }),
  );
}

async function open(
  name: string,
  settings: Settings,
  { core, identity, relay }: Instance,
): Promise<Omit<OpenBackend, "connection">> {
  const { store, clock, background, log, secrets, identityTokens } = core;
  const { limits, mcpServers: { [name]: config } } = settings.config;
  const closing = new AbortController();
  const credential = await openBackendCredential(name, settings, core, {
    changes: relay.listChanges,
    subjectTokensOf(login) {
      identity.keepSubjectTokens(login, closing.signal);
      return async (request) => (await identity.oauth()).subjectTokens.get(request);
    },
  });
  const network = await networkFor(`backend ${name}`, settings, core);
  const backend = await openBackend(name, config, {
    store,
    bus: relay.bus,
    clock,
    background,
    nextTurn: relay.nextTurn,
    sessions: relay.sessions,
    sessionStore: relay.backendSessionStore,
    closing: closing.signal,
    transport: networkOf(config, { ...network, secrets }),
    limits,
    log,
    secrets,
    credential,
    headersFor: createHeadersFor(config, { identityTokens, log }),
  });
  let holders = 0;
  function holdUntil(signal: AbortSignal): void {
    const release = (): void => void (--holders === 0 && closing.abort(signal.reason));
    holders++;
    if (signal.aborted) release();
    else signal.addEventListener("abort", release);
  }
  return { backend, accounts: credential.accounts, holdUntil };
}
