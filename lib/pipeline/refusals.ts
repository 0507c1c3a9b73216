import { bearerChallenge, type CredentialError } from "../identity/authentication/mod.ts";
import type { Endpoint } from "../backends/caller.ts";
import { SECOND } from "../base/clock.ts";
import { knownScopes, SCOPES } from "../identity/scopes.ts";
import { ERROR_CODES, RpcError } from "../mcp/errors.ts";
import type { RateDecision } from "../base/store/rate_windows.ts";
import type { Tenant } from "../governance/metering/tenants.ts";
import { Refusal } from "../mcp/refusal.ts";

function invalidTokenChallenge(description: string, { origin, path }: Endpoint): string {
  return bearerChallenge(origin, path, { error: "invalid_token", description, scopes: SCOPES });
}

export function unauthorized({ reason, message }: CredentialError, endpoint: Endpoint): RpcError {
  // RFC 6750 §3.1: a request without credentials gets no error code.
  const challenge = reason === "missing"
    ? bearerChallenge(endpoint.origin, endpoint.path, { scopes: SCOPES })
    : invalidTokenChallenge(message, endpoint);
  return new RpcError(ERROR_CODES.invalidRequest, message, {
    status: 401,
    headers: { "www-authenticate": challenge },
    data: { error: reason === "missing" ? "unauthorized" : "invalid_token" },
  });
}

/** The credential of an admitted request has ended, or no longer says what it said. */
export function credentialEnded(explanation: string, endpoint: Endpoint): Refusal {
  const headers = { "www-authenticate": invalidTokenChallenge(explanation, endpoint) };
  return new Refusal("invalid_token", explanation, { headers });
}

/** Adds the challenge on which a client asks its user for more, where that would help. */
export function withChallenge(refusal: Refusal, { origin, path }: Endpoint): Refusal {
  if (refusal.reason === "insufficient_scope") {
    refusal.headers["www-authenticate"] = bearerChallenge(origin, path, {
      error: "insufficient_scope",
      scopes: knownScopes([String(refusal.data?.scope)]),
    });
  }
  return refusal;
}

export function setRateLimitHeaders(
  headers: Record<string, string>,
  { limit, remaining, resetAt }: RateDecision,
): void {
  headers["x-ratelimit-limit"] = String(limit);
  headers["x-ratelimit-remaining"] = String(remaining);
  headers["x-ratelimit-reset"] = String(resetAt / SECOND);
}

export function rateLimited(
  { tier }: Tenant,
  { limit, resetAt }: RateDecision,
  now: number,
): Refusal {
  const retryAfter = Math.max(1, Math.ceil((resetAt - now) / SECOND));
  return new Refusal(
    "rate_limited",
    `the ${tier.name} tier allows ${limit} requests a minute. Try again in ${retryAfter} s`,
    { headers: { "retry-after": String(retryAfter) }, data: { retryAfter } },
  );
}

/** For a bound on one principal that holds in every tier. */
export function limitExceeded(what: string, waitMs: number = SECOND): Refusal {
  const retryAfter = waitMs / SECOND;
  return new Refusal("rate_limited", `too many ${what}. Try again in ${retryAfter} s`, {
    headers: { "retry-after": String(retryAfter) },
    data: { retryAfter },
  });
}

export function suspended({ doubt }: Pick<Tenant, "doubt"> = {}): Refusal {
  const why = doubt === undefined
    ? "this account is suspended"
    : `a tenant that this account may be in is suspended, and ${doubt}`;
  return new Refusal("suspended", `${why}. Ask the gateway's operator`);
}
