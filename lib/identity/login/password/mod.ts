import type { Clock } from "../../../base/clock.ts";
import { ConfigError, type LoginConfig } from "../../../base/config/mod.ts";
import type { PasswordConfig } from "../../../base/config/password_schema.ts";
import type { Store } from "../../../base/store/mod.ts";
import { PasswordAccounts } from "./accounts.ts";
import { PasswordLinks } from "./links.ts";
import { SignUpSwitch } from "./sign_up_switch.ts";

/** What is stored for the `password` provider, and its settings. */
export interface Passwords {
  readonly config: PasswordConfig;
  readonly accounts: PasswordAccounts;
  readonly links: PasswordLinks;
  readonly signUp: SignUpSwitch;
}

/** Gives `undefined` if `login` has no such provider. @throws {ConfigError} if it has two. */
export function openPasswords(
  login: Readonly<Record<string, LoginConfig>>,
  { store, clock }: { store: Store; clock: Clock },
): Passwords | undefined {
  const [first, second] = Object.entries(login)
    .flatMap(([name, config]) => config.type === "password" ? [{ name, config }] : []);
  if (second) {
    const message = `is a second "password" provider. Keep only "${first.name}".`;
    throw new ConfigError([{ path: `login.${second.name}`, message }]);
  }
  if (!first) return undefined;
  const accounts = new PasswordAccounts(store, first.name);
  return {
    config: first.config,
    accounts,
    links: new PasswordLinks(store, { accounts, clock }),
    signUp: new SignUpSwitch(store, first.name),
  };
}
