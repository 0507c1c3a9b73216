import type { Caller } from "../backends/caller.ts";
import type { Description } from "../backends/connection.ts";
import type { JsonObject } from "../base/json.ts";
import type { Log } from "../base/log.ts";
import type { Directory } from "../catalog/directory.ts";
import type { Offer } from "../catalog/listing.ts";
import { presented } from "../endpoints/presentation.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import { quoted } from "../mcp/errors.ts";
import type { Subset } from "../policy/subset.ts";
import { FIXED_NAMES, FIXED_TOOLS, SEARCH_INSTRUCTIONS } from "../search/fixed_tools.ts";
import type { Dispatcher } from "./dispatch.ts";
import { introduce } from "./introduction.ts";
import type { Dispatch, SearchCalls } from "./search_calls.ts";

export interface NamedEndpointParts {
  readonly subset: Subset;
  /** Present if the endpoint lists the fixed tools in place of its own. */
  readonly search?: SearchCalls;
  readonly dispatcher: Dispatcher;
  readonly directory: Directory;
  readonly log: Log;
}

/** What `/mcp/<name>` shows differently from `/mcp`. What exists there is decided in `targets.ts`. */
export class NamedEndpoint {
  readonly #parts: NamedEndpointParts;

  constructor(parts: NamedEndpointParts) {
    this.#parts = parts;
  }

  /** A backend's instructions speak of all its tools, so they go only where all are included. */
  async introduce(caller: Caller): Promise<Description> {
    const { subset, search, directory } = this.#parts;
    const serves = (backend: string): boolean => subset.hasAllOf(backend);
    const [{ capabilities }, { instructions }] = await Promise.all([
      introduce(caller, directory),
      introduce({ ...caller, endpoint: { ...caller.endpoint, serves } }, directory),
    ]);
    const paragraphs = [search && SEARCH_INSTRUCTIONS, instructions].filter(Boolean);
    return { capabilities, instructions: paragraphs.join("\n\n") || undefined };
  }

  async listTools(caller: Caller): Promise<readonly JsonObject[]> {
    if (this.#parts.search) return FIXED_TOOLS;
    return (await this.#toolsOf(caller)).map(({ definition }) => definition);
  }

  callTool(request: Invocation, caller: Caller, dispatch: Dispatch): Promise<Outcome> {
    const { search } = this.#parts;
    if (search === undefined) return dispatch(request, caller);
    return search.serve(request, caller, { dispatch, tools: () => this.#toolsOf(caller) });
  }

  async #toolsOf(caller: Caller): Promise<Offer[]> {
    const { subset, search, dispatcher, log } = this.#parts;
    return presented(await dispatcher.list("tools", caller), subset, {
      reserved: search ? FIXED_NAMES : [],
      onCollision: ({ backend, name, offeredAs }) =>
        log.report(
          `At ${caller.endpoint.path} the name "${offeredAs}" is taken, so tool ${quoted(name)} ` +
            `of backend "${backend.name}" is not served there. Give it a name under "overrides"`,
        ),
    });
  }
}
