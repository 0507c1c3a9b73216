import { SECOND } from "../../../base/clock.ts";
import { isObject, type JsonObject } from "../../../base/json.ts";
import { isBearer, isToken, lifeSecondsIn } from "../tokens/token_reply.ts";
import { readScopes } from "./challenge.ts";
import { ConnectError, quoted } from "./errors.ts";
import type { Tokens } from "./records.ts";

const REFRESH_EARLY_MS = 30 * SECOND;

/** @throws {ConnectError} if there is no bearer token. */
export function readTokens(body: JsonObject, now: number): Tokens {
  // Slack puts the person's token here, and may put a bot's at the top.
  const { authed_user: user } = body;
  const grant = isObject(user) && user.access_token ? user : body;
  const { access_token: token, refresh_token: refreshToken, token_type: type } = grant;
  if (!isToken(token) || !isBearer(grant)) {
    const reason = isToken(token) ? `its token_type is ${quoted(type)}` : "it has no access_token";
    throw new ConnectError(
      "backend",
      `The authorization server gave no usable bearer token: ${reason}`,
    );
  }
  const lifeMs = (lifeSecondsIn(grant) ?? 0) * SECOND;
  const expiresAt = lifeMs > 0 ? now + lifeMs : undefined;
  const scope = grant.scope ?? grant.scopes;
  return {
    token,
    refreshToken: isToken(refreshToken) ? refreshToken : undefined,
    expiresAt,
    refreshAt: expiresAt && expiresAt - Math.min(REFRESH_EARLY_MS, lifeMs / 2),
    scopes: typeof scope === "string" || Array.isArray(scope) ? readScopes(scope) : undefined,
  };
}
