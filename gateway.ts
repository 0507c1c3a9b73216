import { followingOwners } from "./lib/auth/key_owners.ts";
import { refusingSuspended } from "./lib/auth/suspension.ts";
import { SECOND } from "./lib/base/clock.ts";
import { isStillAdmitted } from "./lib/login/mod.ts";
import type { OwnKeyRules } from "./lib/people/own_keys.ts";
import { People } from "./lib/people/people.ts";
import { notingRechecks } from "./lib/people/rechecks.ts";
import { type CoreOptions, openCore } from "./lib/runtime/core.ts";
import { createAddressOf } from "./routes/client_address.ts";
import { createRouter, type FetchHandler } from "./routes/mod.ts";
import type { Route } from "./routes/route.ts";
import { startAuditWebhook } from "./wiring/audit_webhook.ts";
import { wireConsole } from "./wiring/console.ts";
import { wireDoors } from "./wiring/doors.ts";
import { wireInsights } from "./wiring/insights.ts";
import { wireOAuth } from "./wiring/oauth.ts";
import { wireRelay } from "./wiring/relay.ts";
import { serviceRoutes } from "./wiring/service_routes.ts";
import { wireProviders, wireSignIn } from "./wiring/sign_in.ts";

export { ConfigError } from "./lib/config/mod.ts";

export type GatewayOptions = CoreOptions;

/** A running gateway, ready to be handed to an HTTP server. */
export interface Gateway {
  /** Serves everything under the public origin. Pass the connection's info, for limits by address. */
  readonly fetch: FetchHandler;
  /** The table that `fetch` serves. */
  readonly routes: readonly Route[];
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
  const { config, hostname, port } = core.settings;
  const addressOf = createAddressOf(config.trustedProxies);
  const providers = wireProviders(core);
  const people = new People(core.store, core.clock);
  const oauth = wireOAuth(core, { addressOf, providers: notingRechecks(providers, people) });
  const signIn = await wireSignIn(core, { providers, oauth, people });
  const rules: OwnKeyRules = {
    clock: core.clock,
    maxUnseenMs: config.limits.grantSeconds * SECOND,
    isAdmitted: (identity) => isStillAdmitted(providers, identity),
  };
  const authenticate = refusingSuspended(followingOwners(oauth.authenticate, { people, rules }), {
    people,
    audit: core.audit,
  });
  const relay = await wireRelay(core, authenticate);
  const pages = wireConsole(core, { relay, signIn, people, grants: oauth.grants, rules });
  const insights = wireInsights(core, { relay, signedIn: signIn.signedIn, people });

  const service = serviceRoutes(core);
  const doors = wireDoors(core, { addressOf, services: relay.services });
  const stopAuditWebhook = startAuditWebhook(core);
  const routes = [
    ...pages,
    ...doors.signedIn,
    ...oauth.routes,
    ...signIn.routes,
    ...insights.routes,
    ...service,
  ];

  return {
    fetch: createRouter(routes, core),
    routes,
    address: { hostname, port },
    local: config.local && {
      port: config.local.port,
      fetch: createRouter([...doors.local, ...service], core),
    },
    drain: () => void relay.services.streams.drain(),
    async close(): Promise<void> {
      await relay.close();
      await insights.close();
      stopAuditWebhook();
      await core.close();
    },
  };
}
