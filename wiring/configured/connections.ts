import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import type { Core } from "../core.ts";
import { connectionRoutes } from "../../routes/connections/mod.ts";
import { connectionsSection } from "../../routes/connections/section.ts";
import type { AccountSection } from "../../routes/pages/account/mod.ts";
import { personRateLimit } from "../../routes/pages/person_rate_limit.ts";
import type { SignedIn } from "../../routes/pages/signed_in.ts";
import type { Route } from "../../routes/route.ts";

/** Each one writes a record, and may send requests to a backend's authorization server. */
const ATTEMPTS = { most: 20, what: "attempts to connect" };

/** The pages at which people connect their own accounts at backends. */
export function wireConnections(
  { log, clock }: Core,
  { accounts, policy, signedIn }: {
    accounts: ReadonlyMap<string, ConnectedAccounts>;
    policy: Policy;
    signedIn: SignedIn;
  },
): { routes: Route[]; accountSection: AccountSection } {
  const all = [...accounts.values()];
  const limitAttempts = personRateLimit(clock, ATTEMPTS);
  return {
    routes: all.flatMap((one) => connectionRoutes(one, { signedIn, policy, log, limitAttempts })),
    accountSection: connectionsSection(all, policy),
  };
}
