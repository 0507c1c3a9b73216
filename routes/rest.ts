import { type Caller, legacyCaller } from "../lib/backends/caller.ts";
import { isObject, type JsonObject } from "../lib/base/json.ts";
import type { Log } from "../lib/base/log.ts";
import type { Dispatcher } from "../lib/dispatch/dispatch.ts";
import type { Exchanges } from "../lib/dispatch/exchanges.ts";
import { toRpcError } from "../lib/dispatch/failures.ts";
import type { PrincipalLimits } from "../lib/dispatch/principal_limits.ts";
import { invalidParams, RpcError } from "../lib/mcp/errors.ts";
import type { OpenReply } from "../lib/mcp/reply.ts";
import { withoutEraFields } from "../lib/mcp/results.ts";
import { arrivalAt, type Door } from "./door.ts";
import type { ReadJsonBody } from "./json_body.ts";
import type { Route, RouteContext } from "./route.ts";

export interface RestServices {
  readonly dispatcher: Dispatcher;
  readonly principalLimits: PrincipalLimits;
  readonly exchanges: Exchanges;
  readonly readJsonBody: ReadJsonBody;
  readonly log: Log;
}

/** A script relies on the status, so nothing is sent before the outcome is known. */
const ALL_AT_ONCE: OpenReply = {
  canStream: false,
  send: () => undefined,
  expectDelay: () => {},
  onHangUp: () => {},
};

const ERROR_NAMES: Readonly<Record<number, string>> = {
  403: "forbidden",
  404: "not_found",
  500: "server_error",
  502: "backend_error",
  503: "temporarily_unavailable",
};

/** The same tools over plain HTTP, through the same dispatcher. */
export function restRoutes(
  door: Door,
  { dispatcher, principalLimits, exchanges, readJsonBody, log }: RestServices,
): Route[] {
  function admitted(
    serve: (caller: Caller, context: RouteContext) => Promise<JsonObject>,
  ): Route["handle"] {
    return async (context) => {
      const headers: Record<string, string> = {};
      const arrival = arrivalAt(door, context, headers);
      try {
        door.guardOrigin(arrival.request);
        const caller = legacyCaller(await dispatcher.admit(arrival), undefined);
        const body = await principalLimits.serve(caller, () => serve(caller, context));
        return Response.json(body, { headers });
      } catch (failure) {
        const { traceId } = arrival;
        const { restStatus: status, message, data, ...refusal } = toRpcError(failure, {
          traceId,
          log,
        });
        const error = ERROR_NAMES[status] ?? "invalid_request";
        return Response.json({ error, message, traceId, ...data }, {
          status,
          headers: { ...headers, ...refusal.headers },
        });
      }
    };
  }

  async function listTools(caller: Caller): Promise<JsonObject> {
    const offers = await dispatcher.list("tools", caller);
    return {
      tools: offers.map(({ definition, rule }) => ({
        ...definition,
        risk: rule?.risk,
        cost: rule?.cost,
      })),
    };
  }

  async function callTool(caller: Caller, { req }: RouteContext): Promise<JsonObject> {
    const given = await readJsonBody(req.raw);
    if (given !== undefined && !isObject(given)) {
      throw invalidParams("The body must be an object of arguments, or empty");
    }
    const params = { name: req.param("name"), arguments: given ?? {} };
    const request = { kind: "request", id: 0, method: "tools/call", params } as const;
    const { result, error } = await exchanges.run(
      { request, caller, reply: ALL_AT_ONCE },
      (exchange) => dispatcher.call(request, caller, exchange),
    );
    if (result) return withoutEraFields(result);
    throw new RpcError(error.code, error.message, { data: { code: error.code, data: error.data } });
  }

  return [
    { method: "GET", paths: ["/api/tools"], kind: "api", handle: admitted(listTools) },
    { method: "POST", paths: ["/api/tools/:name"], kind: "api", handle: admitted(callTool) },
  ];
}
