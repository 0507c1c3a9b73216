import type { JsonObject } from "../../base/json.ts";
import type { JwtConfig } from "../../base/config/credentials_schema.ts";
import { knownScopes, type Scope } from "../scopes.ts";
import { claimAt } from "../login/claims.ts";
import { InvalidTokenError } from "./errors.ts";

type ScopeConfig = Pick<JwtConfig, "scopeClaim" | "scopeNames" | "defaultScopes">;

/** The names in a token's scope claim, which is a list or text with spaces. */
export function claimedScopes(claims: JsonObject, { scopeClaim }: ScopeConfig): string[] {
  const claim = scopeClaim === undefined ? claims.scope ?? claims.scp : claimAt(claims, scopeClaim);
  const names: unknown[] = typeof claim === "string" ? claim.split(" ") : [claim].flat();
  return names.filter((name): name is string => typeof name === "string" && name !== "");
}

/** What another issuer's token may do here. @throws {InvalidTokenError} if that is nothing. */
export function scopesOf(claims: JsonObject, config: ScopeConfig): Scope[] {
  const { scopeNames, defaultScopes } = config;
  const named = knownScopes(
    claimedScopes(claims, config)
      .map((name) => Object.hasOwn(scopeNames, name) ? scopeNames[name] : name),
  );
  const scopes = named.length > 0 ? named : knownScopes(defaultScopes);
  if (scopes.length === 0) throw new InvalidTokenError("carries no scope of this gateway");
  return scopes;
}
