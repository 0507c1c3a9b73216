import { BackendInspector } from "./lib/operations/admin/backend_inspector.ts";
import { withCurrentOwner } from "./lib/identity/authentication/key_owners.ts";
import { withSuspensionCheck } from "./lib/identity/authentication/suspension.ts";
import { SECOND } from "./lib/base/clock.ts";
import { lazy } from "./lib/base/lazy.ts";
import { isStillAdmitted } from "./lib/identity/login/mod.ts";
import type { OwnKeyRules } from "./lib/identity/people/own_keys.ts";
import { People } from "./lib/identity/people/people.ts";
import { withPersonUpdates } from "./lib/identity/people/rechecks.ts";
import type { HostOptions } from "./lib/base/host_options.ts";
import { openCore } from "./wiring/core.ts";
import { createClientIpOf } from "./routes/client_ip.ts";
import { homeRoute } from "./routes/home.ts";
import { createRouter, type FetchHandler } from "./routes/mod.ts";
import type { Route } from "./routes/route.ts";
import { wireCredentials } from "./wiring/credentials.ts";
import { wireMcpRoutes } from "./wiring/mcp_routes.ts";
import { afterNames, loadNames } from "./wiring/names.ts";
import { wireProviders } from "./wiring/providers.ts";
import { wireRelay } from "./wiring/relay.ts";
import { serviceRoutes } from "./wiring/service_routes.ts";

export { ConfigError } from "./lib/base/config/mod.ts";

export type GatewayOptions = HostOptions;

/** A running gateway, ready to be handed to an HTTP server. */
export interface Gateway {
  /** Serves everything under the public origin. Pass the connection's info, for limits by address. */
  readonly fetch: FetchHandler;
  /** Loads and lists every route that `fetch` serves. */
  routes(): Promise<readonly Route[]>;
  /** Where `HOST` and `PORT` say to listen. */
  readonly address: { readonly hostname: string; readonly port: number };
  /** If `local` is configured: the handler that asks for no sign-in. Serve it on loopback only. */
  readonly local?: { readonly port: number; readonly fetch: FetchHandler };
  /** Ends the long-lived streams. Call it before waiting for the server to shut down. */
  drain(): void;
  /** Cancels what is still in flight, finishes background work and closes the database. */
  close(): Promise<void>;
}

/** Builds the gateway. @throws {ConfigError} with every mistake in the configuration. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const core = await openCore(options);
  await loadNames(core);
  const { origin, config, hostname, port } = core.settings;
  if (options.kv === undefined && core.settings.kvLocation === ":memory:") {
    core.log.warn("GATEWAY_KV is :memory:, so a restart loses every token, suspension and event");
  }
  const addressOf = createClientIpOf(config.trustedProxies);
  const providers = await wireProviders(core);
  const people = new People(core.store, core.clock);
  const credentials = await wireCredentials(core, providers);
  const rules: OwnKeyRules = {
    clock: core.clock,
    maxUnseenMs: config.limits.grantSeconds * SECOND,
    isAdmitted: (identity) => isStillAdmitted(providers, identity),
    hasEnded: credentials.hasKeyEnded,
  };
  const following = withCurrentOwner(credentials.authenticate, { people, rules });
  const authenticate = withSuspensionCheck(following, { people, audit: core.audit });
  const relay = await wireRelay(core, authenticate);
  const inspector = new BackendInspector(relay.backends, core);
  const service = serviceRoutes(core);
  const doors = await wireMcpRoutes(core, { addressOf, services: relay.services });
  const stopAuditWebhook = config.audit.webhook &&
    (await import("./wiring/audit_webhook.ts")).startAuditWebhook(core);
  const routes = [homeRoute(origin, Object.keys(config.endpoints)), ...doors.signedIn, ...service];

  // Most instances only ever relay calls. Nothing below may be what finds a mistake in the settings.
  const oauth = lazy(async () => {
    const { wireOAuth } = await import("./wiring/oauth.ts");
    return wireOAuth(core, {
      addressOf,
      credentials,
      providers: withPersonUpdates(providers, people),
    });
  });
  const pages = lazy(async () => {
    const { wirePages } = await import("./wiring/pages.ts");
    return wirePages(core, { providers, oauth: await oauth(), people, relay, rules, inspector });
  });
  const later = [async () => (await oauth()).routes, pages];
  const guard = (table: readonly Route[]): readonly Route[] => afterNames(core.names, table);

  return {
    fetch: createRouter(
      guard(routes),
      core,
      later.map((load) => async () => guard(await load())),
    ),
    routes: async () => routes.concat(...await Promise.all(later.map((load) => load()))),
    address: { hostname, port },
    local: config.local && {
      port: config.local.port,
      fetch: createRouter(guard([...doors.local, ...service]), core),
    },
    drain: () => void relay.services.streams.drain(),
    async close(): Promise<void> {
      await relay.close();
      await inspector.close();
      stopAuditWebhook?.();
      await core.close();
    },
  };
}
