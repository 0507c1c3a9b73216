import { SECOND } from "../../../base/clock.ts";
import { isObject, type JsonObject } from "../../../base/json.ts";
import { readScopes } from "./challenge.ts";
import { ConnectError, quoted } from "./errors.ts";
import type { Tokens } from "./records.ts";

// Not the library's reader: it takes only the RFC's exact form, and would insist on the checks of
// an ID token, which the gateway does not use.

const REFRESH_EARLY_MS = 30 * SECOND;
const MAX_TOKEN_LENGTH = 16_000;
/** These need a proof of possession, or are no access tokens. Any other is sent as a bearer. */
const NOT_BEARER = /^(dpop|pop|mac|n_a)$/i;

/** A token endpoint's answer, as JSON or as a form, whatever its content type says. */
export async function readTokenBody(response: Response): Promise<JsonObject> {
  const text = (await response.text()).trim();
  try {
    const parsed: unknown = JSON.parse(text);
    return isObject(parsed) ? parsed : {};
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}

/** @throws {ConnectError} if there is no bearer token. */
export function readTokens(body: JsonObject, now: number): Tokens {
  // Slack puts the person's token here, and may put a bot's at the top.
  const { authed_user: user } = body;
  const grant = isObject(user) && user.access_token ? user : body;
  const { access_token: token, refresh_token: refreshToken, token_type: type } = grant;
  if (!isToken(token) || NOT_BEARER.test(String(type))) {
    const reason = isToken(token) ? `its token_type is ${quoted(type)}` : "it has no access_token";
    throw new ConnectError(
      "backend",
      `The authorization server gave no usable bearer token: ${reason}`,
    );
  }
  const lifeMs = Number(grant.expires_in) * SECOND;
  const expiresAt = lifeMs > 0 && Number.isFinite(lifeMs) ? now + lifeMs : undefined;
  const scope = grant.scope ?? grant.scopes;
  return {
    token,
    refreshToken: isToken(refreshToken) ? refreshToken : undefined,
    expiresAt,
    refreshAt: expiresAt && expiresAt - Math.min(REFRESH_EARLY_MS, lifeMs / 2),
    scopes: typeof scope === "string" || Array.isArray(scope) ? readScopes(scope) : undefined,
  };
}

function isToken(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_TOKEN_LENGTH &&
    /^[\x20-\x7e]+$/.test(value);
}
