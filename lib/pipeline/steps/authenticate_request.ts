import type { Telemetry } from "../../audit/telemetry.ts";
import type { AuthenticatedRequest } from "../../backends/caller.ts";
import type { GlobalRecords } from "../../base/bus/global_records.ts";
import type { Clock } from "../../base/clock.ts";
import type { Tenants } from "../../governance/metering/tenants.ts";
import type { FailedCredentials } from "../../identity/failed_credentials.ts";
import { type Authenticate, CredentialError } from "../../identity/authentication/mod.ts";
import type { Principal } from "../../identity/principal.ts";
import { SCOPES } from "../../identity/scopes.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { credentialRecheck } from "../credential_recheck.ts";
import type { IncomingRequest } from "../incoming_request.ts";
import { unauthorized } from "../refusals.ts";

/** Whoever can reach the loopback listener. */
const LOCAL_PRINCIPAL: Principal = {
  id: "local",
  identity: { provider: "local", subject: "local", groups: [] },
  client: "local",
  scopes: SCOPES,
};

export type AuthenticateRequest = (incoming: IncomingRequest) => Promise<AuthenticatedRequest>;

/** Finds a request's principal and tenant, or refuses its credential. */
export function authenticateRequest(
  { authenticate, failedCredentials, tenants, globalRecords, telemetry, clock }: {
    authenticate: Authenticate;
    failedCredentials: FailedCredentials;
    tenants: Pick<Tenants, "of">;
    globalRecords: GlobalRecords;
    telemetry: Telemetry;
    clock: Clock;
  },
): AuthenticateRequest {
  /** Every client begins with a missing or expired credential, so those are not counted as failures. */
  async function refusalOf(
    error: CredentialError,
    { endpoint, traceId, address }: IncomingRequest,
  ): Promise<Error> {
    const attempt = { action: "authenticate", traceId, address: address(), detail: error.message };
    const flood = error.reason === "invalid" && await failedCredentials.count(attempt);
    if (!flood) return unauthorized(error, endpoint);
    return new Refusal("rate_limited", flood.message, {
      headers: { "retry-after": flood.retryAfter },
    });
  }

  return async (incoming) => {
    const { request, endpoint, traceId } = incoming;
    const identify = incoming.identify ??
      ((): Principal | Promise<Principal> =>
        endpoint.local ? LOCAL_PRINCIPAL : authenticate(request, endpoint.audience, traceId));
    const checkedAt = clock.now();
    const confirming = globalRecords.confirm();
    // It is awaited below, unless the credential is refused first.
    confirming?.catch(() => {});
    let principal: Principal;
    try {
      principal = await identify();
    } catch (error) {
      throw error instanceof CredentialError ? await refusalOf(error, incoming) : error;
    }
    const tenant = await tenants.of(principal);
    if (confirming) await confirming;
    const headers = telemetry.withoutTracedHeaders(request.headers);
    const confirm = credentialRecheck(
      { principal, endpoint, checkedAt, authenticate: identify },
      { tenants, globalRecords, clock },
    );
    return { principal, tenant, endpoint, traceId, headers, confirm };
  };
}
