import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { GATEWAY_INFO, LEGACY_VERSIONS } from "../../mcp/protocol.ts";
import { checkCors, WEB_CLIENT } from "./cors.ts";
import { fail, type Finding, ok, reasonOf } from "./finding.ts";

/** A step of discovery has failed, and the fix is known. */
class DiscoveryError extends Error {
  readonly fix: string;

  constructor(message: string, fix: string) {
    super(message);
    this.fix = fix;
  }
}

interface Target {
  readonly origin: string;
  /** The MCP endpoint's, such as `/mcp`. */
  readonly path: string;
  readonly fetch: BoundedFetch;
}

const PASS_THROUGH = "Have whatever stands in front pass every path and header to the gateway, " +
  "with no sign-in of its own.";

/**
 * Follows OAuth discovery as a client does, and stops before registering. It sends no credential,
 * and asks no other origin than the one given.
 */
export async function checkDiscovery(url: URL, fetch: BoundedFetch): Promise<Finding[]> {
  const { origin } = url;
  const path = url.pathname.replace(/\/$/, "") || "/mcp";
  const target = { origin, path, fetch };
  try {
    await fetch(`${origin}/health`);
  } catch (error) {
    const fix =
      "Start the gateway, or correct the URL. With https://, check DNS and the certificate.";
    return [fail("health", reasonOf(error), fix)];
  }
  const steps = {
    "health": health,
    "challenge": challenge,
    "resource metadata": resourceMetadata,
    "server metadata": serverMetadata,
  };
  return await Promise.all([
    ...Object.entries(steps).map(([subject, step]) =>
      step(target).then(
        (message) => ok(subject, message),
        (error) =>
          fail(
            subject,
            reasonOf(error),
            error instanceof DiscoveryError ? error.fix : PASS_THROUGH,
          ),
      )
    ),
    checkCors(origin, path, fetch),
  ]);
}

function shown(value: unknown): string {
  return JSON.stringify(value ?? null).slice(0, 200);
}

function urlMismatch(what: string, value: unknown, { origin }: Target): DiscoveryError {
  return new DiscoveryError(
    `${what} is ${shown(value)}, which does not fit the URL`,
    `Set GATEWAY_URL to ${origin} and restart, or give clients the URL that it names.`,
  );
}

async function documentAt(path: string, { origin, fetch }: Target): Promise<JsonObject> {
  const response = await fetch(origin + path, { headers: { accept: "application/json" } });
  if (response.status !== 200) throw new Error(`${path} answered ${response.status}`);
  const document: unknown = await response.json().catch(() => undefined);
  if (!isObject(document)) throw new Error(`${path} is not JSON`);
  return document;
}

async function health({ origin, fetch }: Target): Promise<string> {
  const response = await fetch(`${origin}/health`);
  const body = await response.json().catch(() => undefined);
  if (response.ok && body?.status === "ok") return "The gateway is up, and reaches its database";
  if (body?.kv !== "unavailable") {
    throw new Error(`/health answered ${response.status}, not as a gateway does`);
  }
  throw new DiscoveryError(
    "The gateway cannot reach its database",
    "Check its GATEWAY_KV, or on Deno Deploy assign a KV database to the app.",
  );
}

async function challenge(target: Target): Promise<string> {
  const { origin, path, fetch } = target;
  const params = {
    protocolVersion: LEGACY_VERSIONS[0],
    capabilities: {},
    clientInfo: GATEWAY_INFO,
  };
  const { status, headers } = await fetch(origin + path, {
    method: "POST",
    headers: {
      "accept": "application/json, text/event-stream",
      "content-type": "application/json",
      "origin": WEB_CLIENT,
    },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params }),
  });
  const message = `${path} answered ${status} to a request with no token, and clients need 401`;
  if (status === 404) {
    throw new DiscoveryError(message, 'Use /mcp, or /mcp/NAME for one of "endpoints".');
  }
  if (status === 200) {
    throw new DiscoveryError(message, "Give the public URL, not the local listener's.");
  }
  if (status !== 401) throw new Error(message);
  const named = /^Bearer\b.*\bresource_metadata="([^"]+)"/i.exec(
    headers.get("www-authenticate") ?? "",
  );
  if (!named) throw new Error("The 401 has no WWW-Authenticate with resource_metadata");
  if (named[1] !== `${origin}/.well-known/oauth-protected-resource${path}`) {
    throw urlMismatch("Its resource_metadata", named[1], target);
  }
  return `${path} answers 401, and points to its metadata`;
}

async function resourceMetadata(target: Target): Promise<string> {
  const { origin, path } = target;
  const { resource, authorization_servers: servers } = await documentAt(
    `/.well-known/oauth-protected-resource${path}`,
    target,
  );
  // RFC 9728 §3.3
  if (resource !== origin + path) throw urlMismatch("The resource", resource, target);
  if (!Array.isArray(servers) || servers[0] !== origin) {
    throw urlMismatch("authorization_servers", servers, target);
  }
  return `The resource is ${origin + path}`;
}

async function serverMetadata(target: Target): Promise<string> {
  const { origin } = target;
  const metadata = await documentAt("/.well-known/oauth-authorization-server", target);
  // RFC 8414 §3.3
  if (metadata.issuer !== origin) throw urlMismatch("The issuer", metadata.issuer, target);
  for (const field of ["authorization_endpoint", "token_endpoint", "registration_endpoint"]) {
    if (URL.parse(String(metadata[field]))?.origin !== origin) {
      throw urlMismatch(field, metadata[field], target);
    }
  }
  const methods = metadata.code_challenge_methods_supported;
  if (!Array.isArray(methods) || !methods.includes("S256")) {
    throw new Error("It does not offer PKCE with S256, so clients must refuse it");
  }
  return `The issuer is ${origin}, with registration and PKCE (S256)`;
}
