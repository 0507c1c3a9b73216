import { Methods } from "../../lib/pipeline/methods.ts";
import { NamedEndpoint } from "../../lib/pipeline/endpoints/named_endpoint.ts";
import { SearchCalls } from "../../lib/pipeline/search/search_calls.ts";
import { EndpointSubset } from "../../lib/governance/policy/endpoint_subset.ts";
import type { Config } from "../../lib/base/config/mod.ts";
import type { Core } from "../core.ts";
import type { McpServices } from "../../routes/mcp/mod.ts";

/** What each named endpoint offers, and the methods that serve it. */
export function wireEndpoints(
  config: Config,
  { audit, clock, log }: Core,
  services: McpServices,
): { name: string; subset: EndpointSubset; methods: Methods }[] {
  const { dispatcher, catalog, guard } = services;
  const searchCalls = new SearchCalls({ audit, clock, conceal: guard?.conceal });
  return Object.entries(config.endpoints).map(([name, settings]) => {
    const subset = new EndpointSubset(settings, Object.keys(config.mcpServers));
    const search = settings.search ? searchCalls : undefined;
    const endpoint = new NamedEndpoint({ subset, search, dispatcher, catalog, guard, log });
    return { name, subset, methods: new Methods(services, endpoint) };
  });
}
