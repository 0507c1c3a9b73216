import { CredentialError } from "../identity/authentication/mod.ts";
import type { Endpoint } from "../backends/caller.ts";
import type { GlobalRecords } from "../base/bus/global_records.ts";
import type { Clock } from "../base/clock.ts";
import { UnavailableError } from "../base/errors.ts";
import { USE_WITHIN_MS } from "../base/recent_reads.ts";
import type { Principal } from "../identity/principal.ts";
import type { RecheckCredential } from "../mcp/exchange.ts";
import type { Tenants } from "../governance/metering/tenants.ts";
import { credentialEnded, suspended } from "./refusals.ts";

/** A check that waited for KV leaves its records in memory, so the next one need not wait. */
const MAX_CHECKS = 3;

/** How a request was admitted. */
interface FirstCheck {
  readonly principal: Principal;
  readonly endpoint: Endpoint;
  /** When the check of its credential began. */
  readonly checkedAt: number;
  readonly authenticate: () => Principal | Promise<Principal>;
}

/**
 * A check is valid for `USE_WITHIN_MS` from its start. So a slow read, or a wait after the check,
 * cannot make a request rely on records that are too old.
 */
export function credentialRecheck(
  { principal: admitted, endpoint, checkedAt, authenticate }: FirstCheck,
  { tenants, globalRecords, clock }: {
    tenants: Pick<Tenants, "of">;
    globalRecords?: GlobalRecords;
    clock: Clock;
  },
): RecheckCredential {
  function isRecent(time: number): boolean {
    const age = clock.now() - time;
    return age >= 0 && age < USE_WITHIN_MS;
  }

  async function checkCredential(mayHaveExpired: boolean): Promise<void> {
    let principal: Principal;
    try {
      principal = await authenticate();
    } catch (error) {
      if (!(error instanceof CredentialError)) throw error;
      if (mayHaveExpired && error.reason === "expired") return;
      throw credentialEnded(error.message, endpoint);
    }
    if (principal !== admitted && JSON.stringify(principal) !== JSON.stringify(admitted)) {
      throw credentialEnded("The account has changed since the request began", endpoint);
    }
  }

  async function check({ mayHaveExpired = false, isIdle = false } = {}): Promise<void> {
    for (let count = 0; count < MAX_CHECKS; count++) {
      const startedAt = clock.now();
      const [tenant] = await Promise.all([
        tenants.of(admitted),
        checkCredential(mayHaveExpired),
        isIdle || globalRecords?.confirm(),
      ]);
      if (tenant.suspended) throw suspended(tenant);
      if (!isRecent(startedAt)) continue;
      if (!mayHaveExpired && !isIdle) checkedAt = startedAt;
      return;
    }
    throw new UnavailableError("The credential could not be confirmed in time");
  }

  return (options) => isRecent(checkedAt) ? undefined : check(options);
}
