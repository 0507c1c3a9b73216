import { ConnectError, quoted } from "./errors.ts";
import type { TokenSource } from "./records.ts";

/** GitHub's, Slack's and other servers' names for the errors of RFC 6749 §5.2. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ["bad_refresh_token", "invalid_grant"],
  ["bad_verification_code", "invalid_grant"],
  ["invalid_refresh_token", "invalid_grant"],
  ["invalid_code", "invalid_grant"],
  ["invalid_token", "invalid_grant"],
  ["expired_token", "invalid_grant"],
  ["token_expired", "invalid_grant"],
  ["token_revoked", "invalid_grant"],
  ["invalid_resource", "invalid_target"],
  ["incorrect_client_credentials", "invalid_client"],
  ["bad_client_secret", "invalid_client"],
  ["invalid_client_id", "invalid_client"],
]);

/** The standard code for an error. Its description is never shown, since it may echo a secret. */
export function errorCode(error: unknown, description?: unknown): string {
  if (typeof error !== "string" || !/^\w{1,40}$/.test(error)) return "unknown error";
  if (error !== "invalid_request") return ALIASES.get(error) ?? error;
  // Some servers give this one code for everything, as Entra does in AADSTS901002.
  const text = String(description);
  if (/refresh.token/i.test(text) && /invalid|expired|revoked/i.test(text)) return "invalid_grant";
  return /resource/i.test(text) ? "invalid_target" : error;
}

/** Words a refusal by the authorization server, with the setting that bears on it. */
export function refusalError(
  what: string,
  code: string,
  { client, resource }: TokenSource,
): ConnectError {
  const problem = `The authorization server ${what} (${code})`;
  if (code === "invalid_target") {
    return new ConnectError(
      "backend",
      `${problem}. The resource that was sent is ${quoted(resource)}`,
      'set "resource" to the value that the server expects, or to false to send none',
    );
  }
  if (code === "invalid_client" || code === "unauthorized_client") {
    return new ConnectError(
      "backend",
      `${problem}. The client is ${quoted(client.id)}`,
      client.source === "configured"
        ? 'correct "clientId", "clientSecret" or "clientAuth"'
        : 'register a client there, and set "clientId"',
    );
  }
  const fix = code === "invalid_scope" ? 'set "scopes" to those that the server allows' : undefined;
  return new ConnectError("backend", problem, fix);
}
