import type { AuthorizationServer } from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import type { JsonObject } from "../../../base/json.ts";
import { bearerParameters, readScopes } from "./challenge.ts";
import { ConnectError, quoted } from "./errors.ts";
import { documentsAt, isWithin, withoutEndSlash } from "./metadata_documents.ts";
import {
  discoverServer,
  isSameIssuer,
  readServer,
  serverDocuments,
  SET_ENDPOINTS,
} from "./server_metadata.ts";

/** How a backend wants to be authorized. */
export interface AuthorizationMetadata {
  /** Absent if none is to be sent. */
  readonly resource?: string;
  /** What the backend suggests asking for. */
  readonly scopes: readonly string[];
  readonly server: AuthorizationServer;
}

interface DiscoveryOptions {
  readonly url: string;
  /** The only authorization server to accept. */
  readonly issuer?: string;
  /** Takes the place of the metadata's. */
  readonly resource?: string | false;
  readonly authorizationUrl?: string;
  readonly tokenUrl?: string;
  readonly clientId?: string;
  /** Guarded against internal addresses. */
  readonly fetch: BoundedFetch;
  /** The `WWW-Authenticate` with which the backend answers a request that has no token. */
  readonly challenge: (method: "ping" | "tools/call") => Promise<string | null>;
}

/** RFC 9728, with the challenge's scopes in place of the document's. */
interface ProtectedResource {
  readonly metadata?: JsonObject;
  readonly scopes: readonly string[];
}

/** MCP authorization, "Authorization Server Discovery". @throws {ConnectError} */
export async function discover(options: DiscoveryOptions): Promise<AuthorizationMetadata> {
  const { url, issuer, authorizationUrl, tokenUrl, fetch } = options;
  if (authorizationUrl && tokenUrl) return await configured(options, authorizationUrl, tokenUrl);
  const { metadata, scopes } = await protectedResource(options);
  const resource = resourceOf(metadata, options);
  const named = namedIssuer(metadata, options);
  const server = await discoverServer(named, issuer ?? named, fetch);
  if (server) return { resource, scopes, server };
  throw new ConnectError(
    "backend",
    metadata || issuer
      ? `The authorization server ${quoted(named)} publishes no metadata`
      : "The backend publishes no protected resource metadata, and no authorization server's " +
        `metadata is at ${new URL(url).origin}`,
    metadata || issuer ? SET_ENDPOINTS : `set "issuer", or ${SET_ENDPOINTS}`,
  );
}

/**
 * The operator has named the endpoints. Metadata is read only to find where to register, and only
 * if it describes the same token endpoint.
 */
async function configured(
  options: DiscoveryOptions,
  authorizationUrl: string,
  tokenUrl: string,
): Promise<AuthorizationMetadata> {
  const { issuer = new URL(authorizationUrl).origin, clientId, fetch } = options;
  const resource = resourceOf(undefined, options);
  const endpoints = { authorization_endpoint: authorizationUrl, token_endpoint: tokenUrl };
  if (clientId === undefined) {
    const { metadata, scopes } = await protectedResource(options);
    for await (const document of serverDocuments(namedIssuer(metadata, options), fetch)) {
      if (document.token_endpoint !== tokenUrl) continue;
      const server = readServer({ ...document, ...endpoints }, issuer);
      // The backend chose this document, so it may not send a client or a token anywhere else.
      const origins = [authorizationUrl, tokenUrl].map((one) => new URL(one).origin);
      const [registration_endpoint, revocation_endpoint] = [
        server.registration_endpoint,
        server.revocation_endpoint,
      ]
        .map((one) => one && origins.includes(new URL(one).origin) ? one : undefined);
      return {
        resource,
        scopes,
        server: { ...server, registration_endpoint, revocation_endpoint },
      };
    }
  }
  return { resource, scopes: [], server: { issuer, ...endpoints } };
}

async function protectedResource(options: DiscoveryOptions): Promise<ProtectedResource> {
  const { url, fetch } = options;
  const { origin, pathname } = new URL(url);
  const wellKnown = "/.well-known/oauth-protected-resource";
  const path = withoutEndSlash(pathname);
  const paths = [wellKnown + path, wellKnown, wellKnown + pathname, path + wellKnown];
  const read = async (header: string | null, others: string[]): Promise<ProtectedResource> => {
    const challenge = bearerParameters(header);
    const named = challenge.get("resource_metadata") ?? challenge.get("resource_metadata_uri");
    const first = named && URL.parse(named, url)?.href;
    const urls = first ? [first, ...others] : others;
    const { value: metadata } = await documentsAt(
      urls,
      ["resource", "authorization_servers"],
      fetch,
    ).next();
    return { metadata, scopes: readScopes(challenge.get("scope") || metadata?.scopes_supported) };
  };
  const header = await options.challenge("ping");
  const found = await read(header, paths.map((one) => origin + one));
  if (found.metadata || header !== null) return found;
  // Some backends want a token only for a call.
  return await read(await options.challenge("tools/call"), []);
}

/** RFC 9728 §3.3. Otherwise a backend could have tokens issued to it that are good at another. */
function resourceOf(
  metadata: JsonObject | undefined,
  { url, resource }: DiscoveryOptions,
): string | undefined {
  if (resource !== undefined) return resource || undefined;
  const { origin, pathname } = new URL(url);
  const claimed = metadata?.resource || origin + pathname;
  const covering = [claimed].flat().find((one) => isWithin(url, one));
  if (typeof covering === "string") return covering;
  throw new ConnectError(
    "backend",
    `The backend's metadata describes another resource, ${quoted(claimed)}, than the backend's ` +
      `own URL, ${quoted(origin + pathname)}`,
    'check that both are the same service, and then set "resource" to the value to send',
  );
}

/** Where the authorization server's metadata is to be found. */
function namedIssuer(metadata: JsonObject | undefined, { url, issuer }: DiscoveryOptions): string {
  // MCP 2025-03-26: with no metadata, the backend's origin is its authorization server.
  const listed = metadata?.authorization_servers ?? issuer ?? new URL(url).origin;
  const issuers = [listed].flat()
    .filter((one): one is string => typeof one === "string" && /^https?:/.test(one))
    .filter((one) => URL.canParse(one));
  // A tenant's path below the configured issuer counts, if its metadata then names that issuer.
  const named = issuer === undefined
    ? issuers[0]
    : issuers.find((one) => isSameIssuer(one, issuer)) ??
      issuers.find((one) => isWithin(one, issuer));
  if (named !== undefined) return named;
  const which = issuer ? `the configured "issuer", ${quoted(issuer)}` : "an authorization server";
  throw new ConnectError(
    "backend",
    `The backend's metadata does not name ${which}: it has ${quoted(listed)}`,
    issuer ? `correct "issuer", or ${SET_ENDPOINTS}` : SET_ENDPOINTS,
  );
}
