import { EXPOSED_HEADERS } from "./cors.ts";
import type { Route } from "./route.ts";

/** What every response carries, unless its handler says otherwise. */
export function commonHeaders(kind: Route["kind"], traceId: string): Record<string, string> {
  const headers: Record<string, string> = {
    "x-request-id": traceId,
    "x-content-type-options": "nosniff",
    // Deploy's CDN keeps whatever does not forbid it.
    "cache-control": "no-store",
  };
  if (kind === "api") {
    headers["access-control-allow-origin"] = "*";
    headers["access-control-expose-headers"] = EXPOSED_HEADERS;
  }
  return headers;
}
