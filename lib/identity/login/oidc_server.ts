import { z } from "zod";
import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { ABORT_AT_FIRST_ISSUE } from "../../base/validation.ts";
import { secureUrl } from "../../base/config/fields.ts";
import { type LoginConfig, teamOrigin } from "../../base/config/mod.ts";

const serverSchema = z.object({
  issuer: z.string(),
  authorization_endpoint: secureUrl,
  token_endpoint: secureUrl,
  jwks_uri: secureUrl,
  userinfo_endpoint: secureUrl.optional().catch(undefined),
  scopes_supported: z.array(z.string()).optional().catch(undefined),
  token_endpoint_auth_methods_supported: z.array(z.string()).optional().catch(undefined),
  authorization_response_iss_parameter_supported: z.boolean().optional().catch(undefined),
});

/** What the gateway needs of an OpenID provider's metadata. */
export type OidcServer = z.output<typeof serverSchema>;

/** Gives a provider's metadata. @throws {UnavailableError} */
export type Discover = () => Promise<OidcServer>;

/** Access has a fixed layout, so it needs no discovery. */
export function accessServer(config: LoginConfig & { type: "cloudflare-access" }): Discover {
  const issuer = `${teamOrigin(config.team)}/cdn-cgi/access/sso/oidc/${config.clientId}`;
  const server = {
    issuer,
    authorization_endpoint: config.authorizationUrl ?? `${issuer}/authorization`,
    token_endpoint: config.tokenUrl ?? `${issuer}/token`,
    // Not /cdn-cgi/access/certs, which holds the keys of self-hosted applications.
    jwks_uri: config.jwksUrl ?? `${issuer}/jwks`,
    // An access token from another token endpoint is not for this one.
    userinfo_endpoint: config.tokenUrl ? undefined : `${issuer}/userinfo`,
    scopes_supported: ["groups"],
    token_endpoint_auth_methods_supported: ["client_secret_post"],
  };
  return () => Promise.resolve(server);
}

/** OpenID Connect Discovery, repeated hourly. After a failure, the last good metadata is used. */
export function discoveredServer(
  config: { issuer: string; authorizationUrl?: string; tokenUrl?: string; jwksUrl?: string },
  { fetch, clock }: { fetch: BoundedFetch; clock: Clock },
): Discover {
  const { issuer } = config;
  const overrides = Object.fromEntries([
    ["authorization_endpoint", config.authorizationUrl],
    ["token_endpoint", config.tokenUrl],
    ["jwks_uri", config.jwksUrl],
  ].filter(([, url]) => url !== undefined));
  const complete = serverSchema.safeParse({ issuer, ...overrides });
  if (complete.success) return () => Promise.resolve(complete.data);

  const flight = new SingleFlight<OidcServer>();
  let known: OidcServer | undefined;
  let freshUntil = 0;

  async function download(): Promise<OidcServer> {
    const url = `${withoutSlash(issuer)}/.well-known/openid-configuration`;
    try {
      const response = await fetch(url, { headers: { accept: "application/json" } });
      if (response.status !== 200) throw new Error(`${url} answered ${response.status}`);
      const server = serverSchema.parse(
        { ...await response.json(), ...overrides },
        ABORT_AT_FIRST_ISSUE,
      );
      // OpenID Connect Discovery §4.3
      if (withoutSlash(server.issuer) !== withoutSlash(issuer)) {
        // The log drops a URL's path, which is public here and most often what differs.
        const path = URL.parse(server.issuer)?.pathname;
        throw new Error(`${url} names another issuer, ${server.issuer} with the path ${path}`);
      }
      known = server;
    } catch (cause) {
      if (!known) throw new UnavailableError("The identity provider is unavailable", { cause });
    }
    freshUntil = clock.now() + HOUR;
    return known;
  }

  return () =>
    known && clock.now() < freshUntil ? Promise.resolve(known) : flight.run(issuer, download);
}

function withoutSlash(issuer: string): string {
  return issuer.replace(/\/$/, "");
}
