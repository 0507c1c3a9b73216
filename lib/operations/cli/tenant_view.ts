import type { TenantReport } from "../admin/tenants.ts";
import { columns, type Output } from "./output.ts";
import { isoTime } from "./values.ts";

/** A tenant as `--json` prints it. */
export function viewOfTenant(tenant: TenantReport): object {
  return { ...tenant, createdAt: isoTime(tenant.createdAt) };
}

/** Prints one tenant as a command's result. */
export function printTenant(output: Output, tenant: TenantReport): void {
  const { id, label, tier, suspended, creditsUsed, creditsPerMonth, creditsResetOn } = tenant;
  const allowance = creditsPerMonth === undefined ? "" : ` of ${creditsPerMonth}`;
  output.result(
    viewOfTenant(tenant),
    columns([
      ["Id", id],
      ["Label", label],
      ["Status", suspended ? "suspended" : "active"],
      ["Tier", tier ?? "not set, so it follows from who calls"],
      ["Credits used", `${creditsUsed}${allowance}, until ${creditsResetOn}`],
      ["First seen", isoTime(tenant.createdAt)],
    ]),
  );
}
