import { decodeJwt } from "jose";
import type { TokenEndpointResponse } from "oauth4webapi";
import { SECOND } from "../../base/clock.ts";
import type { IssuedTokens } from "./provider.ts";

/** Two tokens of this length leave room for the rest of a grant's record. */
const MAX_TOKEN_LENGTH = 16_000;
const USUAL_LIFE_SECONDS = 3600;

/** The tokens of a verified response, with their lives counted on the gateway's clock. */
export function issuedTokens(response: TokenEndpointResponse, now: number): IssuedTokens {
  const kept = (token: string, seconds: number): IssuedTokens["id_token"] =>
    token.length > MAX_TOKEN_LENGTH ? undefined : { token, expiresAt: now + seconds * SECOND };
  const { access_token: accessToken, id_token: idToken, expires_in: seconds } = response;
  const tokens = { access_token: kept(accessToken, seconds ?? USUAL_LIFE_SECONDS) };
  if (idToken === undefined) return tokens;
  const { exp = 0, iat = 0 } = decodeJwt(idToken);
  return { ...tokens, id_token: kept(idToken, exp - iat) };
}
