import { html } from "hono/html";
import type { Credits } from "../../lib/governance/metering/credits.ts";
import type { Tenants } from "../../lib/governance/metering/tenants.ts";
import type { AccountSection } from "../pages/account/mod.ts";
import { count, statTiles } from "../pages/components.ts";
import { section } from "../pages/frame.ts";
import { notice } from "../pages/layout.ts";

/** The viewer's tier, and their tenant's credits this month. */
export function usageSection(
  { tenants, credits }: { tenants: Tenants; credits: Credits },
): AccountSection {
  return async ({ principal }) => {
    const { id, tier, suspended, unknownTenantReason } = await tenants.of(principal);
    const { used, resetsOn } = await credits.usageOf(id);
    const { requestsPerMinute: rate, creditsPerMonth: allowance } = tier;
    const left = Math.max(0, (allowance ?? 0) - used);
    const meter = allowance !== undefined &&
      html`<progress aria-label="Credits left" value="${left}" max="${allowance || 1}"></progress>`;
    const tiles = statTiles([
      { label: "Tier", value: tier.name, note: id !== principal.id && "Shared with your team" },
      {
        label: "Requests a minute",
        value: rate === undefined ? "No limit" : count(rate),
        note: "At most",
      },
      { label: "Credits used", value: count(used), note: html`Resets <time>${resetsOn}</time>` },
      allowance === undefined ? { label: "Credits left", value: "No limit" } : {
        label: "Credits left",
        value: count(left),
        note: [`Of ${count(allowance)} a month`, meter],
      },
    ]);
    const why = unknownTenantReason === undefined
      ? "Your tenant is suspended, so every call is refused."
      : `Every call is refused: a tenant that you may be in is suspended, and ${unknownTenantReason}.`;
    const warning = suspended && notice("bad", why);
    return section("Usage and credits", html`${tiles}${warning}`);
  };
}
