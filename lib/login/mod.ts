import { boundedFetch } from "../base/bounded_fetch.ts";
import type { Clock } from "../base/clock.ts";
import type { LoginConfig } from "../config/mod.ts";
import type { Identity } from "../identity/identity.ts";
import type { Secrets } from "../secrets/secrets.ts";
import type { Store } from "../store/mod.ts";
import { GitHubProvider } from "./github/provider.ts";
import { GoogleProvider } from "./google.ts";
import { OidcProvider } from "./oidc.ts";
import { accessServer, discoveredServer } from "./oidc_server.ts";
import type { LoginProvider } from "./provider.ts";
import { SamlProvider } from "./saml/provider.ts";

export { type LoginProvider, type SignIn, SignInError } from "./provider.ts";

/** The configured ways to sign in, by name, in the configuration's order. */
export type LoginProviders = ReadonlyMap<string, LoginProvider>;

/** Whether today's configuration still has an earlier sign-in's provider, and admits its person. */
export function isStillAdmitted(providers: LoginProviders, identity: Identity): boolean {
  const provider = providers.get(identity.provider);
  return provider !== undefined && (provider.admits?.(identity) ?? true);
}

interface LoginServices {
  readonly callbackUrl: string;
  readonly fetch: typeof fetch;
  readonly clock: Clock;
  readonly secrets: Secrets;
  readonly store: Store;
}

/** Builds a provider for each outside service in `login`. None is contacted until it is needed. */
export function createLoginProviders(
  login: Readonly<Record<string, LoginConfig>>,
  services: LoginServices,
): LoginProviders {
  return new Map(
    Object.entries(login).flatMap(([name, config]) =>
      config.type === "password" ? [] : [[name, createProvider(name, config, services)]]
    ),
  );
}

function createProvider(
  name: string,
  config: Exclude<LoginConfig, { type: "password" }>,
  services: LoginServices,
): LoginProvider {
  const { clock } = services;
  const fetch = boundedFetch(services.fetch, { peer: "The identity provider", clock });
  const options = { ...services, name, fetch };
  switch (config.type) {
    case "cloudflare-access":
      return new OidcProvider(config, {
        ...options,
        label: config.label ?? "Cloudflare Access",
        discover: accessServer(config),
      });
    case "google":
      return new GoogleProvider(config, options);
    case "github":
      return new GitHubProvider(config, options);
    case "saml":
      return new SamlProvider(config, options);
    case "oidc":
      return new OidcProvider(config, {
        ...options,
        label: config.label ?? new URL(config.issuer).host,
        discover: discoveredServer(config, { fetch, clock }),
      });
  }
}
