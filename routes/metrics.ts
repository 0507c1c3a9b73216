import { secretsEqual } from "../lib/base/crypto/hash.ts";
import type { Route } from "./route.ts";

const TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8";

/** Serves Prometheus. The token opens nothing else, and no other credential opens this. */
export function metricsRoute(metrics: { text(): string }, token: () => Promise<string>): Route {
  return {
    method: "GET",
    paths: ["/metrics"],
    kind: "api",
    async handle({ req }): Promise<Response> {
      const given = /^Bearer +(\S.*)$/i.exec(req.header("authorization") ?? "")?.[1];
      if (given !== undefined && secretsEqual(given, await token())) {
        return new Response(metrics.text(), { headers: { "content-type": TEXT_FORMAT } });
      }
      const message = "Send metrics.token as a bearer token";
      return Response.json({ error: "invalid_token", message }, {
        status: 401,
        headers: { "www-authenticate": 'Bearer realm="metrics"' },
      });
    },
  };
}
