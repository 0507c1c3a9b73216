import type { LoginProviders } from "../../lib/identity/login/mod.ts";
import { SamlProvider } from "../../lib/identity/login/saml/provider.ts";
import type { Core } from "../core.ts";
import type { Route } from "../../routes/route.ts";
import { consumerRoutes, type ConsumerServices } from "../../routes/saml/consumer.ts";
import { metadataRoute } from "../../routes/saml/metadata.ts";

/** The routes of each SAML provider. */
export function wireSaml(
  { rates, log, settings: { origin } }: Core,
  providers: LoginProviders,
  { flows, refusalAudit, formLimit }: Pick<
    ConsumerServices,
    "flows" | "refusalAudit" | "formLimit"
  >,
): Route[] {
  const services = { origin, flows, refusalAudit, rates, formLimit, log };
  return [...providers.values()].filter((provider) => provider instanceof SamlProvider)
    .flatMap((provider) => [metadataRoute(provider), ...consumerRoutes(provider, services)]);
}
