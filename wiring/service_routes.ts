import type { Core } from "../lib/runtime/core.ts";
import { healthRoute } from "../routes/health.ts";
import type { Route } from "../routes/route.ts";

/** What every listener serves to anyone, with no credential. */
export function serviceRoutes({ store, secrets, settings: { config } }: Core): Route[] {
  const login = [...new Set(Object.values(config.login).map(({ type }) => type))];
  return [healthRoute(store, { login, secrets: secrets.stores })];
}
