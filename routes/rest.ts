import { type Caller, legacyCaller } from "../lib/backends/caller.ts";
import { type Clock, waitAtMost } from "../lib/base/clock.ts";
import { isObject, type JsonObject } from "../lib/base/json.ts";
import type { Log } from "../lib/base/log.ts";
import type { Admission } from "../lib/pipeline/admission.ts";
import type { Dispatcher } from "../lib/pipeline/dispatcher.ts";
import type { Exchanges } from "../lib/pipeline/exchanges.ts";
import { toRpcError } from "../lib/pipeline/failures.ts";
import type { IncomingRequest } from "../lib/pipeline/incoming_request.ts";
import type { PrincipalLimits } from "../lib/pipeline/principal_limits.ts";
import { invalidParams, RpcError } from "../lib/mcp/errors.ts";
import type { OpenReply } from "../lib/mcp/reply.ts";
import { withoutEraFields } from "../lib/mcp/results.ts";
import { type EndpointMount, incomingRequest } from "./endpoint_mount.ts";
import type { ReadJsonBody } from "./json_body.ts";
import type { Route, RouteContext } from "./route.ts";
import { type JsonAnswer, slowJson } from "./slow_json.ts";

export interface RestServices {
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly principalLimits: PrincipalLimits;
  readonly exchanges: Exchanges;
  readonly readJsonBody: ReadJsonBody;
  readonly clock: Clock;
  readonly log: Log;
}

/** A script relies on the status, so a call sends nothing before its outcome is known. */
export const ALL_AT_ONCE: OpenReply = {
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
  mount: EndpointMount,
  { admission, dispatcher, principalLimits, exchanges, readJsonBody, clock, log }: RestServices,
): Route[] {
  function answerToFailure(
    failure: unknown,
    { traceId, replyHeaders }: IncomingRequest,
  ): JsonAnswer {
    const { restStatus: status, message, data, headers } = toRpcError(failure, { traceId, log });
    Object.assign(replyHeaders, headers);
    const error = ERROR_NAMES[status] ?? "invalid_request";
    return { status, body: { error, message, traceId, ...data } };
  }

  function admitted(
    serve: (caller: Caller, context: RouteContext) => Promise<JsonObject>,
  ): Route["handle"] {
    return async (context) => {
      const headers: Record<string, string> = {};
      const incoming = incomingRequest(mount, context, headers);
      const arrivedAt = clock.now();
      let answer: JsonAnswer;
      try {
        mount.guardOrigin(incoming.request);
        const caller = legacyCaller(await admission.admit(incoming), undefined);
        const answering = principalLimits.serve(caller, () => serve(caller, context)).then(
          (body) => ({ status: 200, body }),
          (failure) => answerToFailure(failure, incoming),
        );
        const { maxSilenceMs } = mount;
        if (maxSilenceMs !== undefined) {
          const leftMs = Math.max(0, arrivedAt + maxSilenceMs - clock.now());
          if (await waitAtMost(clock, leftMs, answering) === undefined) {
            return slowJson(answering, { clock, keepAliveMs: maxSilenceMs, headers });
          }
        }
        answer = await answering;
      } catch (failure) {
        answer = answerToFailure(failure, incoming);
      }
      return Response.json(answer.body, { status: answer.status, headers });
    };
  }

  async function listTools(caller: Caller): Promise<JsonObject> {
    const entries = await dispatcher.list("tools", caller);
    return {
      tools: entries.map(({ definition, rule }) => ({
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
