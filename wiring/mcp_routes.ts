import type { Endpoint } from "../lib/backends/caller.ts";
import { SECOND } from "../lib/base/clock.ts";
import type { Core } from "./core.ts";
import type { ClientIpOf } from "../routes/client_ip.ts";
import type { EndpointMount } from "../routes/endpoint_mount.ts";
import { mcpRoutes, type McpServices } from "../routes/mcp/mod.ts";
import { createOriginGuard, guardLoopback, type OriginGuard } from "../routes/origins.ts";
import { restRoutes } from "../routes/rest.ts";
import type { Route } from "../routes/route.ts";

const LOCAL_AUDIENCE = "local";
const MCP_PATHS = ["/mcp", ""];
/** Deploy may stop an instance that has had no request and sent no byte for 5 seconds. */
const DEPLOY_SILENCE_MS = 3 * SECOND;

/** The routes at which tools are served: on the public listener, and on the loopback one. */
export async function wireMcpRoutes(
  core: Core,
  { addressOf, services }: { addressOf: ClientIpOf; services: McpServices },
): Promise<{ signedIn: Route[]; local: Route[] }> {
  const { origin, config, onDeploy } = core.settings;
  const named = Object.keys(config.endpoints).length > 0
    ? (await import("./endpoints.ts")).wireEndpoints(core, services)
    : [];

  function toolRoutes(audience: string, guardOrigin: OriginGuard): Route[] {
    const doorAt = (path: string, own?: Partial<Endpoint>): EndpointMount => ({
      endpoint: { origin, path, audience, local: audience === LOCAL_AUDIENCE, ...own },
      guardOrigin,
      addressOf,
      maxSilenceMs: onDeploy ? DEPLOY_SILENCE_MS : undefined,
    });
    return [
      ...MCP_PATHS.flatMap((path) => mcpRoutes(doorAt(path), services)),
      ...named.flatMap(({ name, subset, methods }) => {
        const serves = (backend: string): boolean => subset.backends.has(backend);
        const door = doorAt(`/mcp/${name}`, { audience: `${audience}/${name}`, subset, serves });
        return mcpRoutes(door, { ...services, methods });
      }),
      ...restRoutes(doorAt("/mcp"), services),
    ];
  }
  return {
    signedIn: toolRoutes(`${origin}/mcp`, createOriginGuard(origin, config)),
    local: toolRoutes(LOCAL_AUDIENCE, guardLoopback),
  };
}
