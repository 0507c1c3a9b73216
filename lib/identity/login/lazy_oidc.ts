import { lazy } from "../../base/lazy.ts";
import type { OpenIdConfig } from "../../base/config/login_schema.ts";
import type { OidcOptions } from "./oidc.ts";
import type { LoginProvider } from "./provider.ts";

export type LazyOidcProvider = Required<Omit<LoginProvider, "admits">>;

/** An `OidcProvider` whose libraries are loaded when somebody signs in or is checked again. */
export function lazyOidcProvider(config: OpenIdConfig, options: OidcOptions): LazyOidcProvider {
  const provider = lazy(async () => new (await import("./oidc.ts")).OidcProvider(config, options));
  return {
    name: options.name,
    label: options.label,
    begin: async (attempt) => (await provider()).begin(attempt),
    finish: async (attempt, answer) => (await provider()).finish(attempt, answer),
    recheck: async (...args) => (await provider()).recheck(...args),
  };
}
