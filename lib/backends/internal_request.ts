import type { AuthenticatedRequest } from "./caller.ts";

/** A request to `/mcp` that the gateway makes itself, to see what a principal would be listed. */
export function internalRequest(
  origin: string,
  who: Pick<AuthenticatedRequest, "principal" | "tenant" | "traceId">,
): AuthenticatedRequest {
  const endpoint = { origin, path: "/mcp", audience: `${origin}/mcp`, local: false };
  return { ...who, endpoint, headers: new Headers(), confirm: () => undefined };
}
