import type { Scope } from "../scopes.ts";
import { asDescription } from "../oauth/errors.ts";

/** The token in the `Authorization` header, the only place where one is taken (RFC 6750 §2.1). */
export function bearerToken(request: Request): string | undefined {
  return /^Bearer +(.+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
}

/**
 * Whether this looks like Cloudflare Access's bearer token, which Access turns into an assertion.
 */
export function isAccessBearer(token: string): boolean {
  return token.startsWith("oauth:");
}

export interface ChallengeOptions {
  /** Left out when the request had no credential (RFC 6750 §3.1). */
  readonly error?: "invalid_token" | "insufficient_scope";
  readonly description?: string;
  readonly scopes: readonly Scope[];
}

/** The `WWW-Authenticate` value for the resource at `resourcePath`, which is `""` for the origin. */
export function bearerChallenge(
  origin: string,
  resourcePath: string,
  { error, description, scopes }: ChallengeOptions,
): string {
  const parameters = Object.entries({
    error,
    error_description: error && description && asDescription(description),
    resource_metadata: `${origin}/.well-known/oauth-protected-resource${resourcePath}`,
    scope: scopes.join(" "),
  }).filter(([, value]) => value);
  return `Bearer ${parameters.map(([name, value]) => `${name}="${value}"`).join(", ")}`;
}
