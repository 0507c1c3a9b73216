import type { SamlProvider } from "../../lib/identity/login/saml/provider.ts";
import type { Route } from "../route.ts";

/** What an identity provider needs to know of the gateway. */
export function metadataRoute(provider: SamlProvider): Route {
  const headers = { "content-type": "application/samlmetadata+xml" };
  return {
    method: "GET",
    paths: [`${provider.path}/metadata`],
    kind: "api",
    handle: async () => new Response(await provider.metadata(), { headers }),
  };
}
