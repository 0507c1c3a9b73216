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
  // Each backend is a candidate for a prompt that bears its prefix, whoever may reach it.
  const backends = Object.entries(core.settings.config.mcpServers).flatMap(([name, { prefix }]) =>
    relay.services.directory.candidatesFor("prompts", prefix ?? `${name}_`)
      .filter((backend) => backend.name === name)
  );
  const inspector = new Inspector(backends, core);
  return {
    routes: insightRoutes(signedIn, { ...core, inspector, people }),
    close: () => inspector.close(),
  };
}
