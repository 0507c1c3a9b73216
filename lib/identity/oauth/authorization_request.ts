import { requestedScopes, type Scope } from "../scopes.ts";
import type { Audiences } from "./audience.ts";
import type { Client, ClientSummary } from "./client.ts";
import { OAuthError } from "./errors.ts";
import type { Parameters } from "./parameters.ts";
import { matchesRegistered, type RedirectAllowlist } from "./redirect_uris.ts";

const MAX_STATE_LENGTH = 2048;

/** Where the authorization response is sent. */
export interface RedirectTarget {
  readonly redirectUri: string;
  readonly state?: string;
}

/** An authorization request that has passed every check. */
export interface AuthorizationRequest extends RedirectTarget {
  readonly client: ClientSummary;
  readonly codeChallenge: string;
  readonly scopes: readonly Scope[];
  readonly audience: string;
}

/** Until this has passed, an error is shown on a page and sent nowhere (RFC 6749 §4.1.2.1). */
export function readRedirectTarget(
  query: Parameters,
  client: Client,
  mayRedirectTo: RedirectAllowlist,
): RedirectTarget {
  const { redirectUris } = client;
  const redirectUri = redirectUris.length === 1
    ? query.optional("redirect_uri") ?? redirectUris[0]
    : query.required("redirect_uri");
  if (!redirectUris.some((registered) => matchesRegistered(registered, redirectUri))) {
    throw new OAuthError("invalid_request", "redirect_uri is not one that the client registered");
  }
  // A document can list anything, and the allowlist may have shrunk since a registration.
  if (!client.isConfigured && !mayRedirectTo(redirectUri)) {
    throw new OAuthError(
      "invalid_request",
      "redirect_uri is not allowed here. The gateway's operator can add it to redirectUris",
    );
  }
  const state = query.optional("state");
  if (state !== undefined && (state.length > MAX_STATE_LENGTH || /\p{Cc}/u.test(state))) {
    const rule = `at most ${MAX_STATE_LENGTH} characters, and no control character`;
    throw new OAuthError("invalid_request", `state may hold ${rule}`);
  }
  return { redirectUri, state };
}

/** What a request asks for. Parameters that the gateway does not know are ignored. */
export function readAuthorizationRequest(
  query: Parameters,
  audiences: Audiences,
): Pick<AuthorizationRequest, "codeChallenge" | "scopes" | "audience"> {
  if (query.required("response_type") !== "code") {
    throw new OAuthError("unsupported_response_type", "response_type must be code");
  }
  const codeChallenge = query.required("code_challenge");
  // An absent method means "plain" (RFC 7636 §4.3).
  if (query.optional("code_challenge_method") !== "S256") {
    throw new OAuthError("invalid_request", "code_challenge_method must be S256");
  }
  if (!/^[\w-]{43}=?$/.test(codeChallenge)) {
    throw new OAuthError("invalid_request", "code_challenge must be a SHA-256 hash in base64url");
  }
  return {
    codeChallenge: codeChallenge.slice(0, 43),
    scopes: requestedScopes(query.optional("scope")),
    audience: audiences.named(query.all("resource")) ?? audiences.main,
  };
}

/** The URL that takes a code or an error back to the client, with `iss` (RFC 9207). */
export function authorizationResponseUrl(
  { redirectUri, state }: RedirectTarget,
  issuer: string,
  result: { code: string } | OAuthError,
): string {
  const fields = result instanceof OAuthError ? result.toJSON() : result;
  const query = new URLSearchParams({ ...fields, ...state && { state }, iss: issuer });
  // The registered query stays as it was spelled (RFC 6749 §3.1.2).
  return `${redirectUri}${redirectUri.includes("?") ? "&" : "?"}${query}`;
}
