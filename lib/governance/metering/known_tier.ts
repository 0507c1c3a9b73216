import { AdminError } from "../../base/admin_error.ts";
import type { Tiers } from "./tiers.ts";

/** A tier that does not exist would be silently ignored. @throws {AdminError} */
export function requireKnownTier(tiers: Tiers, name: string | undefined): void {
  if (name === undefined || tiers.names.includes(name)) return;
  throw new AdminError("invalid", `"${name}" is no tier. Use one of: ${tiers.names.join(", ")}`);
}
