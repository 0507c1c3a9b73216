import { boundedFetch } from "../../base/bounded_fetch.ts";
import type { Clock } from "../../base/clock.ts";
import type { LoginConfig } from "../../base/config/mod.ts";
import type { Identity } from "../identity.ts";
import type { Secrets } from "../secrets/secrets.ts";
import type { Store } from "../../base/store/mod.ts";
import { lazyOidcProvider } from "./lazy_oidc.ts";
import { accessServer, discoveredServer } from "./oidc_server.ts";
import type { LoginProvider } from "./provider.ts";

export { type LoginProvider, type SignIn, SignInError } from "./provider.ts";

/** The configured ways to sign in, by name, in the configuration's order. */
export type LoginProviders = ReadonlyMap<string, LoginProvider>;

/** Whether the current configuration still has this identity's provider, and admits the person. */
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
  /** Whether any backend exchanges the tokens of the login with this name. */
  readonly hasTokenExchange?: (login: string) => boolean;
}

/** Builds a provider for each outside service in `login`. None is contacted until it is needed. */
export async function createLoginProviders(
  login: Readonly<Record<string, LoginConfig>>,
  services: LoginServices,
): Promise<LoginProviders> {
  const providers = new Map<string, LoginProvider>();
  for (const [name, config] of Object.entries(login)) {
    if (config.type === "password") continue;
    providers.set(name, await createProvider(name, config, services));
  }
  return providers;
}

async function createProvider(
  name: string,
  config: Exclude<LoginConfig, { type: "password" }>,
  services: LoginServices,
): Promise<LoginProvider> {
  const { clock } = services;
  const fetch = boundedFetch(services.fetch, { peer: "The identity provider", clock });
  const options = { ...services, name, fetch };
  switch (config.type) {
    case "cloudflare-access":
      return lazyOidcProvider(config, {
        ...options,
        label: config.label ?? "Cloudflare Access",
        discover: accessServer(config),
      });
    case "google":
      return new (await import("./google.ts")).GoogleProvider(config, options);
    case "github":
      return new (await import("./github/provider.ts")).GitHubProvider(config, options);
    case "saml":
      return new (await import("./saml/provider.ts")).SamlProvider(config, options);
    case "oidc":
      return lazyOidcProvider(config, {
        ...options,
        label: config.label ?? new URL(config.issuer).host,
        discover: discoveredServer(config, { fetch, clock }),
      });
  }
}
