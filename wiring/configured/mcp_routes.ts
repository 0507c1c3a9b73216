import type { Endpoint } from "../../lib/backends/caller.ts";
import { SECOND } from "../../lib/base/clock.ts";
import type { Settings } from "../../lib/base/config/mod.ts";
import { Methods } from "../../lib/pipeline/methods.ts";
import type { Instance } from "../instance/mod.ts";
import type { EndpointMount } from "../../routes/endpoint_mount.ts";
import { mcpRoutes, type McpServices } from "../../routes/mcp/mod.ts";
import { createOriginGuard, guardLoopback, type OriginGuard } from "../../routes/origins.ts";
import { restRoutes } from "../../routes/rest.ts";
import type { Route } from "../../routes/route.ts";
import type { MountedEndpoint } from "./succession.ts";

const LOCAL_AUDIENCE = "local";
const MCP_PATHS = ["/mcp", ""];
/** Deploy may stop an instance that has had no request and sent no byte for 5 seconds. */
export const DEPLOY_SILENCE_MS = 3 * SECOND;

/** The routes at which tools are served: on the public listener, and on the loopback one. */
export async function wireMcpRoutes(
  { origin, config, onDeploy }: Settings,
  { core, identity }: Instance,
  services: McpServices,
): Promise<{ authenticated: Route[]; local: Route[]; mounted: MountedEndpoint[] }> {
  const named = Object.keys(config.endpoints).length > 0
    ? (await import("./endpoints.ts")).wireEndpoints(config, core, services)
    : [];
  const allMethods = new Methods(services);
  const mounted: MountedEndpoint[] = [];

  function mountRoutes(mount: EndpointMount, methods: Methods): Route[] {
    mounted.push({ endpoint: mount.endpoint, methods });
    return mcpRoutes(mount, methods, services);
  }

  function toolRoutes(audience: string, guardOrigin: OriginGuard): Route[] {
    const mountAt = (path: string, own?: Partial<Endpoint>): EndpointMount => ({
      endpoint: { origin, path, audience, local: audience === LOCAL_AUDIENCE, ...own },
      guardOrigin,
      addressOf: identity.clientIpOf,
      maxSilenceMs: onDeploy ? DEPLOY_SILENCE_MS : undefined,
    });
    return [
      ...MCP_PATHS.flatMap((path) => mountRoutes(mountAt(path), allMethods)),
      ...named.flatMap(({ name, subset, methods }) => {
        const serves = (backend: string): boolean => subset.backends.has(backend);
        const mount = mountAt(`/mcp/${name}`, { audience: `${audience}/${name}`, subset, serves });
        return mountRoutes(mount, methods);
      }),
      ...restRoutes(mountAt("/mcp"), services),
    ];
  }
  return {
    authenticated: toolRoutes(`${origin}/mcp`, createOriginGuard(origin, config)),
    local: toolRoutes(LOCAL_AUDIENCE, guardLoopback),
    mounted,
  };
}
