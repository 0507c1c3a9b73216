import { z } from "zod";
import { type BoundedFetch, boundedFetch } from "../../../base/bounded_fetch.ts";
import { secureUrl } from "../../../base/config/fields.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { lazy } from "../../../base/lazy.ts";
import type { CredentialServices } from "../credential.ts";
import { TokenRefusedError } from "./errors.ts";
import type { OAuthClientConfig, TokenClient, TokenServer } from "./token_client.ts";

const metadataSchema = z.object({
  issuer: z.string(),
  token_endpoint: secureUrl,
  token_endpoint_auth_methods_supported: z.array(z.string()).optional().catch(undefined),
});

/** Gives a server's metadata, and may cache it. */
export type ServerLookup = (fetch: BoundedFetch) => () => Promise<TokenServer>;

/** A `TokenClient` whose library is loaded when the first token is needed. */
export function lazyTokenClient(
  backend: string,
  { server, client }: { server: ServerLookup; client: OAuthClientConfig },
  { fetch: fetcher, clock, secrets }: Pick<CredentialServices, "fetch" | "clock" | "secrets">,
): Pick<TokenClient, "request"> {
  const peer = `The authorization server of backend "${backend}"`;
  const fetch = boundedFetch(fetcher, { peer, clock });
  const loaded = lazy(async () => {
    const { TokenClient } = await import("./token_client.ts");
    return new TokenClient({ backend, server: server(fetch), client, fetch, secrets });
  });
  return { request: async (...args) => (await loaded()).request(...args) };
}

/** The server that the settings name. A backend never chooses where a credential is sent. */
export function configuredServer(
  backend: string,
  { issuer, tokenUrl }: { issuer?: string; tokenUrl?: string },
): ServerLookup | undefined {
  if (tokenUrl) {
    return () => () => Promise.resolve({ issuer: issuer ?? tokenUrl, token_endpoint: tokenUrl });
  }
  return issuer ? (fetch) => lazy(() => discover(backend, issuer, fetch)) : undefined;
}

/** RFC 8414 §3, then OpenID Connect Discovery §4. */
async function discover(
  backend: string,
  issuer: string,
  fetch: BoundedFetch,
): Promise<TokenServer> {
  const withoutSlash = (text: string): string => text.replace(/\/$/, "");
  const { origin, pathname } = new URL(issuer);
  const path = withoutSlash(pathname);
  for (
    const url of [
      `${origin}/.well-known/oauth-authorization-server${path}`,
      `${origin}${path}/.well-known/openid-configuration`,
    ]
  ) {
    const response = await fetch(url, { headers: { accept: "application/json" } });
    if (response.status >= 500 || response.status === 429) {
      const cause = new Error(`${url} answered HTTP ${response.status}`);
      throw new UnavailableError(
        `The authorization server of backend "${backend}" is unavailable`,
        { cause },
      );
    }
    const { data } = metadataSchema.safeParse(await response.json().catch(() => undefined));
    if (data && withoutSlash(data.issuer) === withoutSlash(issuer)) return data;
  }
  const detail = `${origin} publishes no metadata for the configured issuer`;
  throw new TokenRefusedError(backend, "invalid_response", detail);
}

/** A backend's URL as a resource indicator (RFC 8707 §2). Its query may hold a secret. */
export function resourceOf(url: string): string | undefined {
  const parsed = URL.parse(url);
  return parsed ? parsed.origin + parsed.pathname.replace(/^\/$/, "") : undefined;
}
