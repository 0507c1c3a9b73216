import type { Caller } from "../../backends/caller.ts";
import type { ServerDescription } from "../../backends/client.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Log } from "../../base/log.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import { withOverrides } from "./overrides.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { quoted } from "../../mcp/errors.ts";
import type { EndpointSubset } from "../../governance/policy/endpoint_subset.ts";
import { SEARCH_INSTRUCTIONS, SEARCH_TOOL_NAMES, SEARCH_TOOLS } from "../search/search_tools.ts";
import type { Dispatcher } from "../dispatcher.ts";
import { describeGateway } from "../describe_gateway.ts";
import type { Dispatch, SearchCalls } from "../search/search_calls.ts";
import type { GuardOutsideCalls } from "../guard_outside_calls.ts";

export interface NamedEndpointParts {
  readonly subset: EndpointSubset;
  /** Present if the endpoint lists the fixed tools in place of its own. */
  readonly search?: SearchCalls;
  readonly dispatcher: Dispatcher;
  readonly catalog: MergedCatalog;
  readonly guard?: GuardOutsideCalls;
  readonly log: Log;
}

/** What `/mcp/<name>` shows differently from `/mcp`. What exists there is decided in `targets.ts`. */
export class NamedEndpoint {
  readonly #parts: NamedEndpointParts;

  constructor(parts: NamedEndpointParts) {
    this.#parts = parts;
  }

  /** A backend's instructions describe all its tools, so only an endpoint with all of them shows them. */
  async describe(caller: Caller): Promise<ServerDescription> {
    const { subset, search } = this.#parts;
    const serves = (backend: string): boolean => subset.hasAllOf(backend);
    const [{ capabilities }, { instructions }] = await Promise.all([
      describeGateway(caller, this.#parts),
      describeGateway({ ...caller, endpoint: { ...caller.endpoint, serves } }, this.#parts),
    ]);
    const paragraphs = [search && SEARCH_INSTRUCTIONS, instructions].filter(Boolean);
    return { capabilities, instructions: paragraphs.join("\n\n") || undefined };
  }

  async listTools(caller: Caller): Promise<readonly JsonObject[]> {
    if (this.#parts.search) return SEARCH_TOOLS;
    return (await this.#toolsOf(caller)).map(({ definition }) => definition);
  }

  callTool(request: Invocation, caller: Caller, dispatch: Dispatch): Promise<Outcome> {
    const { search } = this.#parts;
    if (search === undefined) return dispatch(request, caller);
    return search.serve(request, caller, { dispatch, tools: () => this.#toolsOf(caller) });
  }

  async #toolsOf(caller: Caller): Promise<CatalogEntry[]> {
    const { subset, search, dispatcher, log } = this.#parts;
    return withOverrides(await dispatcher.list("tools", caller), subset, {
      reserved: search ? SEARCH_TOOL_NAMES : [],
      onCollision: ({ backend, name, offeredAs }) =>
        log.report(
          `At ${caller.endpoint.path} the name "${offeredAs}" is taken, so tool ${quoted(name)} ` +
            `of backend "${backend.name}" is not served there. Give it a name under "overrides"`,
        ),
    });
  }
}
