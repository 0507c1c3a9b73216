import { SECOND } from "../../lib/base/clock.ts";
import { withSharedTimers } from "../../lib/base/shared_timers.ts";
import type { IncomingRequest } from "../../lib/pipeline/incoming_request.ts";
import { outcomeOf, toRpcError } from "../../lib/pipeline/failures.ts";
import type { Methods, MethodServices } from "../../lib/pipeline/methods.ts";
import type { FindNewer } from "../../lib/pipeline/newer_config.ts";
import { inBackground } from "../../lib/pipeline/read_ahead.ts";
import { serveSessionStream } from "../../lib/pipeline/streams/session_stream.ts";
import { writeResponse } from "../../lib/mcp/envelope.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../../lib/mcp/errors.ts";
import { MODERN_VERSION } from "../../lib/mcp/protocol.ts";
import { Reply } from "../../lib/mcp/reply.ts";
import { commonHeaders } from "../common_headers.ts";
import { type EndpointMount, incomingRequest } from "../endpoint_mount.ts";
import type { Route } from "../route.ts";
import {
  type AdmittedRequest,
  isCancellation,
  mayBeCancellation,
  type PostServices,
  prepareEarly,
  receive,
  servePost,
} from "./post.ts";
import { refusedIdOf } from "./refused_id.ts";
import { readLegacyCaller } from "./session_header.ts";

export interface McpServices extends Omit<PostServices & MethodServices, "findNewer"> {
  readonly findNewer: FindNewer<McpServices & { readonly methods: Methods }>;
}

/** Streamable HTTP, for both eras, at one path. */
export function mcpRoutes(mount: EndpointMount, methods: Methods, services: McpServices): Route[] {
  const { admission, clock, limits, log } = services;
  const replyOptions = {
    clock: withSharedTimers(clock),
    keepAliveMs: Math.min(limits.keepAliveSeconds * SECOND, mount.maxSilenceMs ?? Infinity),
    maxSilenceMs: mount.maxSilenceMs,
  };
  const servers = { POST: servePost, GET: serveGet, DELETE: serveDelete } as const;

  async function serve(incoming: IncomingRequest, reply: Reply): Promise<void> {
    const { request, traceId } = incoming;
    let body: Promise<unknown> | undefined;
    try {
      mount.guardOrigin(request);
      const serveMethod = servers[request.method as keyof typeof servers];
      if (serveMethod === undefined) throw methodNotAllowed("POST, GET, DELETE");
      let prepared: Promise<unknown> | undefined;
      const sender = await admission.admit(incoming, {
        prepare(likely): void {
          if (request.method !== "POST") return;
          body = receive(request, likely, services);
          inBackground(prepared = body.then((value) => prepareEarly(value, likely, services)));
        },
        onlyEnds(sender): boolean | Promise<boolean> {
          if (!mayBeCancellation(request)) return request.method === "DELETE";
          body ??= receive(request, sender, services);
          return body.then(isCancellation, () => false);
        },
      });
      await serveMethod({ request, sender, reply, methods, body: prepared ?? body }, services);
    } catch (error) {
      const refusal = toRpcError(error, { traceId, log });
      Object.assign(reply.headers, refusal.headers);
      const id = await refusedIdOf(request, body, clock);
      reply.finish(writeResponse(id, outcomeOf(refusal)), refusal.status);
    }
  }

  const handle: Route["handle"] = (context) => {
    const reply = new Reply(
      context.req.raw,
      replyOptions,
      commonHeaders("api", context.get("traceId")),
    );
    serve(incomingRequest(mount, context, reply.headers), reply);
    return reply.response;
  };
  const { path } = mount.endpoint;
  const paths = path === "" ? ["/"] : [path, `${path}/`];
  return (["POST", "GET", "DELETE"] as const).map((method) => ({
    method,
    paths,
    kind: "api",
    hasCommonHeaders: true,
    handle,
  }));
}

function methodNotAllowed(allow: string): RpcError {
  return new RpcError(ERROR_CODES.invalidRequest, `This request must be one of: ${allow}`, {
    status: 405,
    headers: { allow },
  });
}

function refuseModern({ headers }: Request): void {
  if (headers.get("mcp-protocol-version") === MODERN_VERSION) throw methodNotAllowed("POST");
}

async function serveGet(
  { request, sender, reply }: AdmittedRequest,
  services: McpServices,
): Promise<void> {
  refuseModern(request);
  // Streamable HTTP: 405 says that the server offers no stream at this endpoint.
  if (services.streams.areDeclined) throw methodNotAllowed("POST, DELETE");
  const caller = await readLegacyCaller(sender, services.sessions, { willStoreUse: true });
  if (!reply.toleratesStream) throw invalidRequest("Accept must allow text/event-stream", 406);
  await services.admission.readmit(sender);
  await serveSessionStream({ caller, reply }, services);
  reply.finish([]);
}

async function serveDelete(
  { request, sender, reply, methods }: AdmittedRequest,
  services: McpServices,
): Promise<void> {
  refuseModern(request);
  const { session } = await readLegacyCaller(sender, services.sessions);
  if (session === undefined) throw invalidRequest("DELETE needs an Mcp-Session-Id header");
  await services.admission.readmit(sender);
  await methods.endSession(session);
  reply.finish([], 204);
}
