import { type Clock, SECOND } from "../../base/clock.ts";
import type { RateWindows } from "../../base/store/rate_windows.ts";
import type { Tenant } from "../../governance/metering/tenants.ts";
import { Refusal } from "../../mcp/refusal.ts";

export type LimitRate = (
  tenant: Tenant,
  replyHeaders: Record<string, string>,
) => Promise<Refusal | undefined> | undefined;

/** Counts a request against its tenant's limit for the minute, and gives a refusal past the limit. */
export function limitRate(rates: RateWindows, clock: Clock): LimitRate {
  async function take(
    { id, tier }: Tenant,
    perMinute: number,
    headers: Record<string, string>,
  ): Promise<Refusal | undefined> {
    const { allowed, limit, remaining, resetAt } = await rates.take(id, perMinute);
    headers["x-ratelimit-limit"] = String(limit);
    headers["x-ratelimit-remaining"] = String(remaining);
    headers["x-ratelimit-reset"] = String(resetAt / SECOND);
    if (allowed) return undefined;
    const retryAfter = Math.max(1, Math.ceil((resetAt - clock.now()) / SECOND));
    return new Refusal(
      "rate_limited",
      `the ${tier.name} tier allows ${limit} requests a minute. Try again in ${retryAfter} s`,
      { headers: { "retry-after": String(retryAfter) }, data: { retryAfter } },
    );
  }

  return (tenant, replyHeaders) => {
    const perMinute = tenant.tier.requestsPerMinute;
    return perMinute === undefined ? undefined : take(tenant, perMinute, replyHeaders);
  };
}
