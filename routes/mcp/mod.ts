import { bearerChallenge } from "../../lib/auth/mod.ts";
import { CredentialError } from "../../lib/auth/principal.ts";
import type { Endpoint } from "../../lib/backends/caller.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { outcomeOf, toRpcError } from "../../lib/dispatch/failures.ts";
import type { MethodServices } from "../../lib/dispatch/methods.ts";
import { serveSessionStream } from "../../lib/dispatch/session_stream.ts";
import { writeResponse } from "../../lib/mcp/envelope.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../../lib/mcp/errors.ts";
import { MODERN_VERSION } from "../../lib/mcp/protocol.ts";
import { Reply } from "../../lib/mcp/reply.ts";
import { SCOPES } from "../../lib/policy/scopes.ts";
import type { OriginGuard } from "../origins.ts";
import type { Route } from "../route.ts";
import { type Incoming, type PostServices, servePost } from "./post.ts";
import { readLegacyCaller } from "./session_header.ts";

export type McpServices = PostServices & MethodServices;

/** A path at which MCP is served. */
export interface McpDoor {
  readonly origin: string;
  /** `""` for the root. */
  readonly path: string;
  readonly endpoint: Endpoint;
  readonly guardOrigin: OriginGuard;
}

/** Streamable HTTP, for both eras, at one path. */
export function mcpRoutes(door: McpDoor, services: McpServices): Route[] {
  const { dispatcher, clock, limits, log } = services;
  const replyOptions = { clock, keepAliveMs: limits.keepAliveSeconds * SECOND };
  const servers = { POST: servePost, GET: serveGet, DELETE: serveDelete } as const;

  async function serve(request: Request, reply: Reply, traceId: string): Promise<void> {
    try {
      door.guardOrigin(request);
      const verify = () => dispatcher.admit(request, door.endpoint, traceId);
      const serveMethod = servers[request.method as keyof typeof servers];
      if (serveMethod === undefined) throw methodNotAllowed("POST, GET, DELETE");
      await serveMethod({ request, visit: await verify(), reply, verify }, services);
    } catch (error) {
      const refusal = error instanceof CredentialError
        ? challenge(error, door)
        : toRpcError(error, { traceId, log });
      Object.assign(reply.headers, refusal.headers);
      reply.finish(writeResponse(undefined, outcomeOf(refusal)), refusal.status);
    }
  }

  const handle: Route["handle"] = (context) => {
    const reply = new Reply(context.req.raw, replyOptions);
    serve(context.req.raw, reply, context.get("traceId"));
    return reply.response;
  };
  const paths = door.path === "" ? ["/"] : [door.path, `${door.path}/`];
  return (["POST", "GET", "DELETE"] as const).map((method) => ({
    method,
    paths,
    kind: "api",
    handle,
  }));
}

function challenge({ reason, message }: CredentialError, { origin, path }: McpDoor): RpcError {
  // RFC 6750 §3.1: a request without credentials gets no error code.
  const fault = reason === "missing"
    ? {}
    : { error: "invalid_token", description: message } as const;
  const header = bearerChallenge(origin, path, { ...fault, scopes: SCOPES });
  return new RpcError(ERROR_CODES.invalidRequest, message, {
    status: 401,
    headers: { "www-authenticate": header },
  });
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
  { request, visit, reply, verify }: Incoming,
  services: McpServices,
): Promise<void> {
  refuseModern(request);
  const caller = await readLegacyCaller(visit, services.sessions);
  if (!reply.toleratesStream) throw invalidRequest("Accept must allow text/event-stream", 406);
  await serveSessionStream({ caller, reply, verify }, services);
  reply.finish([]);
}

async function serveDelete(
  { request, visit, reply }: Incoming,
  services: McpServices,
): Promise<void> {
  refuseModern(request);
  const { session } = await readLegacyCaller(visit, services.sessions);
  if (session === undefined) throw invalidRequest("DELETE needs an Mcp-Session-Id header");
  await services.methods.endSession(session);
  reply.finish([], 204);
}
