import * as oauth from "oauth4webapi";
import type { OAuthBackendAuth } from "../../../base/config/backend_auth_schema.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import { ConnectError, quoted } from "./errors.ts";
import type { PendingAuthorization } from "./records.ts";
import { errorCode, refusalError } from "./server_errors.ts";

/** Google gives a refresh token only with the first, and a second time only with both. */
const GOOGLE_PARAMETERS = { access_type: "offline", prompt: "consent" };

/** The URL at which a person authorizes the gateway. */
export function authorizationUrl(
  { authority: { server, client, resource }, state, verifier, scopes }: PendingAuthorization,
  redirectUri: string,
  configured: OAuthBackendAuth["authorizationParameters"],
): string {
  const target = new URL(server.authorization_endpoint ?? "");
  const isGoogle = [target.href, server.issuer]
    .some((url) => new URL(url).hostname === "accounts.google.com");
  const parameters = {
    // OpenID Connect Core §11.
    prompt: scopes.includes("offline_access") ? "consent" : "",
    ...isGoogle ? GOOGLE_PARAMETERS : {},
    ...configured,
    response_type: "code",
    client_id: client.id,
    redirect_uri: redirectUri,
    state,
    code_challenge: sha256(verifier),
    code_challenge_method: "S256",
    resource,
    scope: scopes.join(" "),
  };
  for (const [name, value] of Object.entries(parameters)) {
    if (value) target.searchParams.set(name, value);
  }
  return target.href;
}

/**
 * The code in an authorization response. RFC 9207 §2.4: `iss` is checked first, so that another
 * server's error is not shown either. @throws {ConnectError}
 */
export function authorizationCode(
  query: URLSearchParams,
  { authority, state }: PendingAuthorization,
  auth: OAuthBackendAuth,
): string {
  const { server, client } = authority;
  const iss = query.get("iss") || undefined;
  // With configured endpoints and no "issuer", all that is known of the issuer is their origins.
  const isAtEndpoints = auth.issuer === undefined && iss !== undefined &&
    [auth.authorizationUrl, auth.tokenUrl]
      .some((url) => url !== undefined && new URL(url).origin === URL.parse(iss)?.origin);
  const issuer = isAtEndpoints ? iss : server.issuer;
  if (iss ? iss !== issuer : server.authorization_response_iss_parameter_supported) {
    throw new ConnectError(
      "request",
      `This answer is not from the server that was asked: its "iss" is ${quoted(iss)}, where ` +
        `${quoted(issuer)} was expected`,
      'set "authorizationUrl", "tokenUrl", "clientId" and "issuer", if that server always does so',
    );
  }
  try {
    oauth.validateAuthResponse({ ...server, issuer }, { client_id: client.id }, query, state);
    const [code, ...more] = query.getAll("code");
    if (code && more.length === 0) return code;
  } catch (error) {
    if (error instanceof oauth.AuthorizationResponseError) {
      if (error.error === "access_denied") {
        throw new ConnectError("request", "Access was not granted");
      }
      const code = errorCode(error.error, error.error_description);
      throw refusalError("refused the request", code, authority);
    }
  }
  throw new ConnectError("request", "This answer is malformed");
}
