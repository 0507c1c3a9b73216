import type { LoginProviders } from "../lib/login/mod.ts";
import type { Core } from "../lib/runtime/core.ts";
import type { Route } from "../routes/route.ts";

export function wireSaml(_core: Core, _providers: LoginProviders): Route[] {
  return [];
}
