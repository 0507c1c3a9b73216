import type { Visit } from "./caller.ts";

/** A visit to `/mcp` that the gateway makes itself, to see what somebody would be offered. */
export function ownVisit(
  origin: string,
  who: Pick<Visit, "principal" | "tenant" | "traceId">,
): Visit {
  const endpoint = { origin, path: "/mcp", audience: `${origin}/mcp`, local: false };
  return { ...who, endpoint, headers: new Headers(), confirm: () => undefined };
}
