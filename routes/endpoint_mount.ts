import type { Endpoint } from "../lib/backends/caller.ts";
import type { IncomingRequest } from "../lib/pipeline/incoming_request.ts";
import type { ClientIpOf } from "./client_ip.ts";
import type { OriginGuard } from "./origins.ts";
import type { RouteContext } from "./route.ts";

/** A place at which tools are served, over MCP or plain HTTP. */
export interface EndpointMount {
  readonly endpoint: Endpoint;
  readonly guardOrigin: OriginGuard;
  readonly addressOf: ClientIpOf;
  /** Where the platform stops a silent instance: how long a request may go without a byte. */
  readonly maxSilenceMs?: number;
}

export function incomingRequest(
  { endpoint, addressOf }: EndpointMount,
  context: RouteContext,
  replyHeaders: Record<string, string>,
): IncomingRequest {
  const { req: { raw: request }, env: info } = context;
  const address = (): string =>
    addressOf(request, info.remoteAddr && { remoteAddr: info.remoteAddr });
  return { request, endpoint, traceId: context.get("traceId"), address, replyHeaders };
}
