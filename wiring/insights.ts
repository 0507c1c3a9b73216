import { Inspector } from "../lib/admin/inspector.ts";
import type { People } from "../lib/people/people.ts";
import type { Core } from "../lib/runtime/core.ts";
import { insightRoutes } from "../routes/admin/insights/mod.ts";
import type { SignedIn } from "../routes/pages/signed_in.ts";
import type { Route } from "../routes/route.ts";
import type { Relay } from "./relay.ts";

/** The console's pages that show what the gateway does. */
export function wireInsights(
  core: Core,
  { relay, signedIn, people }: { relay: Relay; signedIn: SignedIn; people: People },
): { routes: Route[]; close(): Promise<void> } {
  const inspector = new Inspector(relay.backends, core);
  return {
    routes: insightRoutes(signedIn, { ...core, inspector, people }),
    close: () => inspector.close(),
  };
}
