import { bearerChallenge, type CredentialError } from "../identity/authentication/mod.ts";
import type { Endpoint } from "../backends/caller.ts";
import type { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import { SECOND } from "../base/clock.ts";
import { SCOPES } from "../identity/scopes.ts";
import { ERROR_CODES, RpcError } from "../mcp/errors.ts";
import type { Tenant } from "../governance/metering/tenants.ts";
import { Refusal } from "../mcp/refusal.ts";
import { UrlRequiredError } from "./input/url_required_error.ts";

const NO_ACCOUNT_CODE = -31011;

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

/** Tells a caller who has no account at a backend where to connect one, or why they cannot. */
export function accountRefusal({ message, remedy, backend }: AccountNeededError): RpcError {
  if (remedy) {
    return new UrlRequiredError("not_connected", { ...remedy, explanation: `${message}.` });
  }
  const data = { error: "person_required", backend };
  return new RpcError(NO_ACCOUNT_CODE, message, { restStatus: 403, data });
}

/** For a bound on one principal that holds in every tier. */
export function limitExceeded(what: string, waitMs: number = SECOND): Refusal {
  const retryAfter = waitMs / SECOND;
  return new Refusal("rate_limited", `too many ${what}. Try again in ${retryAfter} s`, {
    headers: { "retry-after": String(retryAfter) },
    data: { retryAfter },
  });
}

export function suspended(
  { unknownTenantReason }: Pick<Tenant, "unknownTenantReason"> = {},
): Refusal {
  const why = unknownTenantReason === undefined
    ? "this account is suspended"
    : `a tenant that this account may be in is suspended, and ${unknownTenantReason}`;
  return new Refusal("suspended", `${why}. Ask the gateway's operator`);
}
