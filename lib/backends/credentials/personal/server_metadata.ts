import type { AuthorizationServer } from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import type { JsonObject } from "../../../base/json.ts";
import { isSecureUrl } from "../../../base/loopback.ts";
import { readScopes } from "./challenge.ts";
import { ConnectError, quoted } from "./errors.ts";
import { documentsAt, isWithin, MAX_URL_LENGTH, withoutEndSlash } from "./metadata_documents.ts";

export const SET_ENDPOINTS = 'set "authorizationUrl" and "tokenUrl"';

/** RFC 3986 §6.2.3: an empty path is the same as "/". Any other difference counts. */
export function isSameIssuer(one: unknown, other: string): boolean {
  const bare = (issuer: string): string => issuer.replace(/^(https?:\/\/[^/]+)\/$/, "$1");
  return typeof one === "string" && bare(one) === bare(other);
}

/** An issuer's metadata: at MCP's three paths, and then where servers put it by mistake. */
export function serverDocuments(issuer: string, fetch: BoundedFetch): AsyncGenerator<JsonObject> {
  const { origin, pathname } = new URL(issuer);
  const path = withoutEndSlash(pathname);
  const oauth = "/.well-known/oauth-authorization-server";
  const openid = "/.well-known/openid-configuration";
  const paths = [oauth + path, openid + path, path + openid, path + oauth, oauth, openid];
  return documentsAt(paths.map((one) => origin + one), ["issuer", "token_endpoint"], fetch);
}

/**
 * The first acceptable metadata of the server that a backend names as `named`. It must have the
 * issuer `expected`. Gives `undefined` if there is no metadata at all.
 */
export async function discoverServer(
  named: string,
  expected: string,
  fetch: BoundedFetch,
): Promise<AuthorizationServer | undefined> {
  let refusal: ConnectError | undefined;
  for await (const metadata of serverDocuments(named, fetch)) {
    const problem = issuerProblem(metadata, named, expected) ?? pkceProblem(metadata);
    if (problem === undefined) return readServer(metadata, String(metadata.issuer));
    refusal ??= problem;
  }
  if (refusal) throw refusal;
}

function setEndpointsOf({ authorization_endpoint, token_endpoint }: JsonObject): string {
  return `${SET_ENDPOINTS} (the metadata has ${quoted(authorization_endpoint)} and ` +
    `${quoted(token_endpoint)})`;
}

/** RFC 8414 §3.3. */
function issuerProblem(
  metadata: JsonObject,
  named: string,
  expected: string,
): ConnectError | undefined {
  const { issuer } = metadata;
  if (isSameIssuer(issuer, expected)) return undefined;
  const setIssuer = isWithin(named, issuer) ? `set "issuer" to ${quoted(issuer)}, or ` : "";
  return new ConnectError(
    "backend",
    `The authorization server's metadata names another issuer: ${quoted(issuer)}, where ` +
      `${quoted(expected)} was expected`,
    `check that both are the same server, and then ${setIssuer}${setEndpointsOf(metadata)}`,
  );
}

/** MCP authorization, "Authorization Code Protection". */
function pkceProblem(metadata: JsonObject): ConnectError | undefined {
  const methods = metadata.code_challenge_methods_supported;
  if (readScopes(methods).some((one) => one.toUpperCase() === "S256")) return undefined;
  return new ConnectError(
    "backend",
    'The authorization server does not advertise PKCE with "S256": its ' +
      `code_challenge_methods_supported is ${quoted(methods)}`,
    `check that it supports S256 all the same, and then ${setEndpointsOf(metadata)}`,
  );
}

/** Keeps only the members that the gateway uses, since they are stored with each connection. */
export function readServer(metadata: JsonObject, issuer: string): AuthorizationServer {
  const optional = (name: string): string | undefined => {
    const given = metadata[name];
    const url = typeof given === "string" && given !== "" && URL.parse(given, issuer);
    return url && isSecureUrl(url) && url.href.length <= MAX_URL_LENGTH ? url.href : undefined;
  };
  const required = (name: string): string => {
    const url = optional(name);
    if (url) return url;
    throw new ConnectError(
      "backend",
      `The authorization server's ${name} is no https URL: it is ${quoted(metadata[name])}`,
      SET_ENDPOINTS,
    );
  };
  return {
    issuer,
    authorization_endpoint: required("authorization_endpoint"),
    token_endpoint: required("token_endpoint"),
    registration_endpoint: optional("registration_endpoint"),
    revocation_endpoint: optional("revocation_endpoint"),
    token_endpoint_auth_methods_supported: readScopes(
      metadata.token_endpoint_auth_methods_supported ?? "client_secret_basic",
    ),
    scopes_supported: [metadata.scopes_supported].flat().includes("offline_access")
      ? ["offline_access"]
      : [],
    client_id_metadata_document_supported: metadata.client_id_metadata_document_supported === true,
    authorization_response_iss_parameter_supported:
      metadata.authorization_response_iss_parameter_supported === true,
  };
}
