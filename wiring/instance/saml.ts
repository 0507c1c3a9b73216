import type { LoginProviders } from "../../lib/identity/login/mod.ts";
import { SamlProvider } from "../../lib/identity/login/saml/provider.ts";
import type { Core } from "../core.ts";
import { createClientIpOf } from "../../routes/client_ip.ts";
import { formLimitOf } from "../../routes/oauth/messages.ts";
import { OAuthRefusalAudit } from "../../routes/oauth/refusal_audit.ts";
import { FlowCookies } from "../../routes/pages/flow_cookies.ts";
import type { Route } from "../../routes/route.ts";
import { consumerRoutes } from "../../routes/saml/consumer.ts";
import { metadataRoute } from "../../routes/saml/metadata.ts";

/** The routes of each SAML provider. */
export function wireSaml(core: Core, providers: LoginProviders): Route[] {
  const { keys, clock, audit, rates, log, settings: { origin, config } } = core;
  const refusalAudit = new OAuthRefusalAudit(audit, createClientIpOf(config.trustedProxies));
  const formLimit = formLimitOf(config.limits, clock);
  const services = {
    origin,
    flows: new FlowCookies({ keys, clock }),
    refusalAudit,
    rates,
    formLimit,
    log,
  };
  return [...providers.values()].filter((provider) => provider instanceof SamlProvider)
    .flatMap((provider) => [metadataRoute(provider), ...consumerRoutes(provider, services)]);
}
