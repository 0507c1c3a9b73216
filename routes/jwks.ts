import type { Route } from "./route.ts";

/** The keys that verify `X-Gateway-Identity`, as a JWK Set (RFC 7517 §5). */
export function jwksRoute(publicKeys: () => Promise<readonly object[]>): Route {
  return {
    method: "GET",
    paths: ["/.well-known/jwks.json"],
    kind: "api",
    handle: async () =>
      Response.json({ keys: await publicKeys() }, {
        headers: { "cache-control": "public, max-age=300" },
      }),
  };
}
