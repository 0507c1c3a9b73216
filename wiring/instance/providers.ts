import { createLoginProviders, type LoginProviders } from "../../lib/identity/login/mod.ts";
import type { Core } from "../core.ts";

/** The configured ways to sign in. Every call needs them, to see that its person is still admitted. */
export async function wireProviders(
  core: Core,
  hasTokenExchange?: (login: string) => boolean,
): Promise<LoginProviders> {
  const { fetch, clock, secrets, store, settings: { origin, config } } = core;
  const external = await createLoginProviders(config.login, {
    fetch,
    clock,
    secrets,
    store,
    hasTokenExchange,
    callbackUrl: `${origin}/callback`,
  });
  if (!Object.values(config.login).some(({ type }) => type === "password")) return external;
  const [{ openPasswords }, { PasswordProvider }] = await Promise.all([
    import("../../lib/identity/login/password/mod.ts"),
    import("../../lib/identity/login/password/provider.ts"),
  ]);
  const passwords = openPasswords(config.login, { store, clock })!;
  const password = new PasswordProvider(passwords.accounts, {
    origin,
    label: passwords.config.label,
  });
  return new Map(external).set(password.name, password);
}
