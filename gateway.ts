import type { HostOptions } from "./lib/base/host_options.ts";
import type { FetchHandler } from "./routes/mod.ts";
import type { Route } from "./routes/route.ts";
import { openInstance } from "./wiring/instance/mod.ts";
import { ServedConfig } from "./wiring/served_config.ts";

export { ConfigError } from "./lib/base/config/mod.ts";

export type GatewayOptions = HostOptions;

/** A running gateway, ready to be handed to an HTTP server. */
export interface Gateway {
  /** Serves everything under the public origin. Pass the connection's info, for limits by IP. */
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
  let served: ServedConfig | undefined = undefined;
  const instance = await openInstance(options, () => served?.current);
  const { core: { settings }, relay } = instance;
  const serving = served = new ServedConfig(instance);
  await serving.start().catch(async (error) => {
    await instance.close();
    throw error;
  });
  const { hostname, port, config: { local } } = settings;
  return {
    fetch: (request, info) => serving.current.fetch(request, info),
    routes: () => serving.current.routes(),
    address: { hostname, port },
    local: local && {
      port: local.port,
      fetch: (request, info) => serving.current.localFetch!(request, info),
    },
    drain: () => void relay.streams.drain(),
    close: instance.close,
  };
}
