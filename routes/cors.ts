// No credential of an API route is a cookie, so any origin may read the answers. Which origins may
// use MCP is decided on the request itself.

export const EXPOSED_HEADERS = [
  "WWW-Authenticate",
  "Mcp-Session-Id",
  "Mcp-Protocol-Version",
  "X-Request-Id",
  "Retry-After",
  "X-RateLimit-Limit",
  "X-RateLimit-Remaining",
  "X-RateLimit-Reset",
].join(", ");

export function preflight(request: Request, methods: readonly string[]): Response {
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": methods.join(", "),
      // Echoed, because `Mcp-Param-*` cannot be listed and `*` does not cover `Authorization`.
      "access-control-allow-headers": request.headers.get("access-control-request-headers") ??
        "Authorization, Content-Type, Mcp-Session-Id, Mcp-Protocol-Version",
      "access-control-max-age": "7200",
    },
  });
}
