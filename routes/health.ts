import type { Store } from "../lib/base/store/mod.ts";
import { RETRY_AFTER_SECONDS } from "../lib/pipeline/failures.ts";
import { SingleFlight } from "../lib/base/single_flight.ts";
import type { Route } from "./route.ts";

/** The route is public, so it names the types of login and secret store, and no configured name. */
export function healthRoute(
  store: Store,
  kinds: { readonly login: readonly string[]; readonly secrets: readonly string[] },
): Route {
  const probes = new SingleFlight<boolean>();
  return {
    method: "GET",
    paths: ["/health"],
    kind: "api",
    async handle(): Promise<Response> {
      if (await probes.run("kv", () => store.isReachable())) {
        return Response.json({ status: "ok", kv: "ok", ...kinds });
      }
      return Response.json({ status: "unavailable", kv: "unavailable", ...kinds }, {
        status: 503,
        headers: { "retry-after": RETRY_AFTER_SECONDS },
      });
    },
  };
}
