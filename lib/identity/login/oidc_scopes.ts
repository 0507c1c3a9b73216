import type { OpenIdConfig } from "../../base/config/login_schema.ts";
import type { OidcServer } from "./oidc_server.ts";

/** No provider ties the groups claim to one of these. */
const GROUPLESS_SCOPES = ["openid", "email", "offline_access"];

/** The scopes that a sign-in asks for. */
export function scopesToAsk({ scopes }: OpenIdConfig, server: OidcServer): string[] {
  const supported = ["groups", "offline_access"].filter((scope) =>
    server.scopes_supported?.includes(scope)
  );
  return [...new Set(["openid", ...scopes ?? ["email", "profile", ...supported]])];
}

/** A person can edit a scope out of the URL, and so hide a group that a rule denies. */
export function lacksScope(asked: readonly string[], granted: string | undefined): boolean {
  return granted !== undefined &&
    asked.some((scope) => !GROUPLESS_SCOPES.includes(scope) && !granted.split(" ").includes(scope));
}
