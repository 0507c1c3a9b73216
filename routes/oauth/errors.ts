import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { privateJson } from "./messages.ts";

/** Renders an {@link OAuthError} as RFC 6749 §5.2 says. Gives `undefined` for any other error. */
export function oauthErrorResponse(error: unknown): Response | undefined {
  if (!(error instanceof OAuthError)) return undefined;
  if (error.code === "invalid_client") {
    return privateJson(error, 401, { "www-authenticate": 'Basic realm="OAuth clients"' });
  }
  return error.retryAfterSeconds === undefined
    ? privateJson(error, 400)
    : privateJson(error, 429, { "retry-after": String(error.retryAfterSeconds) });
}
