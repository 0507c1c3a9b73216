import type { Core } from "../lib/runtime/core.ts";
import type { AddressOf } from "../routes/client_address.ts";
import type { Door } from "../routes/door.ts";
import { mcpRoutes, type McpServices } from "../routes/mcp/mod.ts";
import { createOriginGuard, guardLoopback, type OriginGuard } from "../routes/origins.ts";
import { restRoutes } from "../routes/rest.ts";
import type { Route } from "../routes/route.ts";

const LOCAL_AUDIENCE = "local";
const MCP_PATHS = ["/mcp", ""];

/** The routes at which tools are served: on the public listener, and on the loopback one. */
export function wireDoors(
  { settings: { origin, config } }: Core,
  { addressOf, services }: { addressOf: AddressOf; services: McpServices },
): { signedIn: Route[]; local: Route[] } {
  function toolRoutes(audience: string, guardOrigin: OriginGuard): Route[] {
    const doorAt = (path: string): Door => ({
      endpoint: { origin, path, audience, local: audience === LOCAL_AUDIENCE },
      guardOrigin,
      addressOf,
    });
    return [
      ...MCP_PATHS.flatMap((path) => mcpRoutes(doorAt(path), services)),
      ...restRoutes(doorAt("/mcp"), services),
    ];
  }
  return {
    signedIn: toolRoutes(`${origin}/mcp`, createOriginGuard(origin, config)),
    local: toolRoutes(LOCAL_AUDIENCE, guardLoopback),
  };
}
