import { Buffer } from "node:buffer";
import type { Caller } from "../../backends/caller.ts";
import type { JsonObject } from "../../base/json.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import { CALL_TOOL, SEARCH_TOOL } from "../../base/config/endpoint_schema.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { mirrorHeaders } from "../../mcp/mirrored_headers.ts";
import { isForModel, searchResults } from "./results.ts";
import { SearchArgumentError } from "../search_argument_error.ts";
import { readCall, readSearch } from "./search_tools.ts";
import { ToolIndex } from "./tool_index.ts";
import { CallRecord, type RecordServices } from "../call_record.ts";
import { readRequestedName, UnknownNameError } from "../targets.ts";
import { toolError } from "../tool_error.ts";

/** Sends a request through the dispatcher. */
export type Dispatch = (request: Invocation, caller: Caller) => Promise<Outcome>;

/**
 * The client's headers mirror the outer call, and it cannot know those of the inner one. So the
 * gateway, which wrote that request, writes its headers too.
 */
function callerOfInner(request: Invocation, caller: Caller): Caller {
  const headers = new Headers([...caller.headers].filter(([key]) => !key.startsWith("mcp-param-")));
  return {
    ...caller,
    headers,
    adoptTool(definition, mirrored): boolean {
      for (const entry of Object.entries(mirrorHeaders(request, mirrored))) headers.set(...entry);
      return isForModel(definition);
    },
  };
}

/** Serves the two fixed tools of search endpoints. */
export class SearchCalls {
  readonly #services: RecordServices;
  readonly #index: ToolIndex;

  constructor(services: RecordServices) {
    this.#services = services;
    this.#index = new ToolIndex(services.clock);
  }

  /** Any other name is dispatched as it is: an MCP App's page calls its tools by their names. */
  async serve(
    request: Invocation,
    caller: Caller,
    { dispatch, tools }: { dispatch: Dispatch; tools: () => Promise<CatalogEntry[]> },
  ): Promise<Outcome> {
    const { name, arguments: given = {} } = request.params;
    if (name !== SEARCH_TOOL && name !== CALL_TOOL) return dispatch(request, caller);
    const record = new CallRecord(request, caller, this.#services);
    let inner: Invocation;
    try {
      readRequestedName(request);
      if (name === SEARCH_TOOL) {
        const outcome = await this.#search(given as JsonObject, tools);
        record.ended({ outcome }, 0);
        return outcome;
      }
      inner = { ...request, params: { ...request.params, ...readCall(given as JsonObject) } };
    } catch (error) {
      record.refused(error);
      if (error instanceof SearchArgumentError) return toolError(error.message);
      throw error;
    }
    // From here on it is a call of the real tool, and is audited only as that.
    return dispatch(inner, callerOfInner(inner, caller)).catch((error) => {
      if (!(error instanceof UnknownNameError)) throw error;
      return toolError(`${error.message}. Find the right name with ${SEARCH_TOOL}.`);
    });
  }

  async #search(given: JsonObject, tools: () => Promise<CatalogEntry[]>): Promise<Outcome> {
    const { query, limit } = readSearch(given);
    const searched = (await tools()).filter(({ definition }) => isForModel(definition));
    const found = searchResults(await this.#index.rank(query, searched), { limit, searched });
    const text = JSON.stringify(found);
    const result = { content: [{ type: "text", text }], structuredContent: found };
    return { result, bytes: Buffer.byteLength(text) };
  }
}
