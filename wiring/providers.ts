import { createLoginProviders, type LoginProviders } from "../lib/identity/login/mod.ts";
import type { Core } from "./core.ts";

/** The configured ways to sign in. Every call needs them, to see that its person is still admitted. */
export async function wireProviders(core: Core): Promise<LoginProviders> {
  const { origin, config } = core.settings;
  const outside = await createLoginProviders(config.login, {
    ...core,
    callbackUrl: `${origin}/callback`,
  });
  if (!Object.values(config.login).some(({ type }) => type === "password")) return outside;
  const [{ openPasswords }, { PasswordProvider }] = await Promise.all([
    import("../lib/identity/login/password/mod.ts"),
    import("../lib/identity/login/password/provider.ts"),
  ]);
  const passwords = openPasswords(config.login, core)!;
  const own = new PasswordProvider(passwords.accounts, { origin, label: passwords.config.label });
  return new Map(outside).set(own.name, own);
}
