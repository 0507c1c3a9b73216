import { secretsEqual } from "../lib/base/crypto/hash.ts";
import type { FailedCredentials } from "../lib/identity/failed_credentials.ts";
import type { ClientIpOf, ConnectionInfo } from "./client_ip.ts";
import type { Route } from "./route.ts";

const TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8";

interface Services {
  readonly token: () => Promise<string>;
  readonly failedCredentials: FailedCredentials;
  readonly clientIpOf: ClientIpOf;
}

/** Serves Prometheus. The token opens nothing else, and no other credential opens this. */
export function metricsRoute(
  metrics: { text(): string },
  { token, failedCredentials, clientIpOf }: Services,
): Route {
  return {
    method: "GET",
    paths: ["/metrics"],
    kind: "api",
    async handle(context): Promise<Response> {
      const { req, env } = context;
      const given = /^Bearer +(\S.*)$/i.exec(req.header("authorization") ?? "")?.[1];
      if (given !== undefined && secretsEqual(given, await token())) {
        return new Response(metrics.text(), { headers: { "content-type": TEXT_FORMAT } });
      }
      const limit = given !== undefined && await failedCredentials.count({
        action: "authenticate",
        traceId: context.get("traceId"),
        address: clientIpOf(req.raw, env as ConnectionInfo | undefined),
        detail: "The token is not metrics.token",
      });
      if (limit) {
        return Response.json({ error: "rate_limited", message: `There were ${limit.message}` }, {
          status: 429,
          headers: { "retry-after": limit.retryAfter },
        });
      }
      const message = "Send metrics.token as a bearer token";
      return Response.json({ error: "invalid_token", message }, {
        status: 401,
        headers: { "www-authenticate": 'Bearer realm="metrics"' },
      });
    },
  };
}
