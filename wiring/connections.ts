import type { Accounts } from "../lib/connections/accounts.ts";
import type { Core } from "../lib/runtime/core.ts";
import { connectionRoutes } from "../routes/connections/mod.ts";
import { connectionsSection } from "../routes/connections/section.ts";
import type { AccountSection } from "../routes/pages/account/mod.ts";
import type { SignedIn } from "../routes/pages/signed_in.ts";
import type { Route } from "../routes/route.ts";

/** The pages at which people connect their own accounts at backends. */
export function wireConnections(
  { policy, log }: Core,
  { accounts, signedIn }: { accounts: ReadonlyMap<string, Accounts>; signedIn: SignedIn },
): { routes: Route[]; accountSection: AccountSection } {
  const all = [...accounts.values()];
  return {
    routes: all.flatMap((one) => connectionRoutes(one, { signedIn, policy, log })),
    accountSection: connectionsSection(all, policy),
  };
}
