import type { AuthorizationServer } from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { isObject, type JsonObject } from "../../../base/json.ts";
import { isSecureUrl } from "../../../base/loopback.ts";
import { bearerParameters, readScopes } from "./challenge.ts";
import { ConnectError } from "./errors.ts";

/** How a backend wants to be authorized. */
export interface AuthorizationMetadata {
  readonly resource: string;
  /** What the backend suggests asking for. */
  readonly scopes: readonly string[];
  /** Only the members that the gateway uses, since it is stored with each connection. */
  readonly server: AuthorizationServer;
}

interface DiscoveryOptions {
  readonly url: string;
  /** The only authorization server to accept. */
  readonly issuer?: string;
  /** Guarded against internal addresses. */
  readonly fetch: BoundedFetch;
  /** The `WWW-Authenticate` with which the backend answers a request that has no token. */
  readonly challenge: () => Promise<string | null>;
}

const MAX_URL_LENGTH = 2000;

function metadataError(message: string): ConnectError {
  return new ConnectError("backend", message);
}

/** MCP authorization, "Authorization Server Discovery". */
export async function discover(options: DiscoveryOptions): Promise<AuthorizationMetadata> {
  const { url, fetch } = options;
  const challenge = bearerParameters(await options.challenge());
  const named = challenge.get("resource_metadata");
  const { origin, pathname } = new URL(url);
  const root = `${origin}/.well-known/oauth-protected-resource`;
  const metadata = await firstDocument(named ? [named] : [root + trimmed(pathname), root], fetch);
  if (metadata === undefined && options.issuer === undefined) {
    throw metadataError("The backend publishes no protected resource metadata");
  }
  const resource = metadata ? metadata.resource : origin + pathname;
  if (!covers(resource, url)) {
    throw metadataError(
      "The backend's metadata describes another resource than the backend's own URL",
    );
  }
  const issuers = [metadata ? metadata.authorization_servers : options.issuer].flat();
  const issuer = issuers.find((one) => options.issuer === undefined || one === options.issuer);
  if (typeof issuer !== "string" || !URL.canParse(issuer)) {
    const which = options.issuer ? 'the configured "issuer"' : "an authorization server";
    throw metadataError(`The backend's metadata does not name ${which}`);
  }
  const scopes = readScopes(challenge.get("scope") ?? metadata?.scopes_supported);
  return { resource, scopes, server: await discoverServer(issuer, fetch) };
}

function trimmed(pathname: string): string {
  return pathname.replace(/\/$/, "");
}

/** RFC 9728 §3.3. Otherwise a backend could have tokens issued to it that are good at another. */
function covers(resource: unknown, backendUrl: string): resource is string {
  const claimed = typeof resource === "string" && resource.length <= MAX_URL_LENGTH &&
    URL.parse(resource);
  const { origin, pathname } = new URL(backendUrl);
  return !!claimed && claimed.origin === origin && claimed.hash === "" &&
    `${trimmed(pathname)}/`.startsWith(`${trimmed(claimed.pathname)}/`);
}

async function firstDocument(urls: string[], fetch: BoundedFetch): Promise<JsonObject | undefined> {
  for (const url of new Set(urls)) {
    const response = await fetch(url, { headers: { accept: "application/json" } });
    if (response.status >= 500 || response.status === 429) {
      throw new UnavailableError(`The backend's metadata cannot be had (HTTP ${response.status})`);
    }
    const document: unknown = response.ok && await response.json().catch(() => undefined);
    if (isObject(document)) return document;
  }
}

async function discoverServer(issuer: string, fetch: BoundedFetch): Promise<AuthorizationServer> {
  const { origin, pathname } = new URL(issuer);
  const path = trimmed(pathname);
  const metadata = await firstDocument([
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
    `${origin}${path}/.well-known/openid-configuration`,
  ], fetch);
  if (metadata === undefined) throw metadataError("The authorization server publishes no metadata");
  // RFC 8414 §3.3.
  if (metadata.issuer !== issuer) {
    throw metadataError("The authorization server's metadata names another issuer");
  }
  if (!readScopes(metadata.code_challenge_methods_supported).includes("S256")) {
    throw metadataError("The authorization server does not support PKCE with S256");
  }
  const endpoint = (name: string): string => {
    const url = typeof metadata[name] === "string" && URL.parse(metadata[name]);
    if (url && isSecureUrl(url) && url.href.length <= MAX_URL_LENGTH) return url.href;
    throw metadataError(`The authorization server's ${name} is no https URL`);
  };
  const optional = (name: string): string | undefined =>
    metadata[name] ? endpoint(name) : undefined;
  const { token_endpoint_auth_methods_supported: methods = "client_secret_basic" } = metadata;
  return {
    issuer,
    authorization_endpoint: endpoint("authorization_endpoint"),
    token_endpoint: endpoint("token_endpoint"),
    registration_endpoint: optional("registration_endpoint"),
    revocation_endpoint: optional("revocation_endpoint"),
    token_endpoint_auth_methods_supported: readScopes(methods),
    scopes_supported: [metadata.scopes_supported].flat().includes("offline_access")
      ? ["offline_access"]
      : [],
    client_id_metadata_document_supported: metadata.client_id_metadata_document_supported === true,
    authorization_response_iss_parameter_supported:
      metadata.authorization_response_iss_parameter_supported === true,
  };
}
