import type { Core } from "./core.ts";
import { healthRoute } from "../routes/health.ts";
import { jwksRoute } from "../routes/jwks.ts";
import type { Route } from "../routes/route.ts";

/** What every listener serves to anyone, with no credential. */
export function serviceRoutes(
  { store, secrets, signingKeys, settings: { config } }: Core,
): Route[] {
  const login = [...new Set(Object.values(config.login).map(({ type }) => type))];
  const signs = Object.values(config.mcpServers).some((backend) => backend.identityHeaders.token);
  return [
    healthRoute(store, { login, secrets: secrets.stores }),
    jwksRoute(() => signs ? signingKeys.published() : Promise.resolve([])),
  ];
}
