import * as oauth from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import { type Clock, SECOND } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { isObject } from "../../../base/json.ts";
import { readScopes } from "./challenge.ts";
import { ConnectError } from "./errors.ts";
import type { ClientCredentials, Tokens, TokenSource } from "./records.ts";

const REFRESH_EARLY_MS = 30 * SECOND;
const MAX_TOKEN_LENGTH = 16_000;
/**
 * RFC 6749 §5.2, RFC 8707 §2, and GitHub's codes for `invalid_grant`. Other errors may be
 * temporary.
 */
const REFUSALS: readonly unknown[] = [
  "invalid_grant",
  "invalid_client",
  "unauthorized_client",
  "invalid_scope",
  "invalid_target",
  "bad_refresh_token",
  "bad_verification_code",
];

/** The authorization server refused the request, and a retry would not help. */
export interface TokenRequestRefused {
  readonly refusal: string;
}

interface TokenEndpointOptions {
  readonly fetch: BoundedFetch;
  readonly clock: Clock;
  readonly configuredSecret: () => Promise<string>;
}

/** Has `oauth4webapi` send through `fetch`, whose guard decides which URLs are allowed. */
export function requestOptions(
  fetch: BoundedFetch,
): oauth.HttpRequestOptions<"POST", string | URLSearchParams> {
  return {
    [oauth.allowInsecureRequests]: true,
    [oauth.customFetch]: (url, { method, headers, body }) => fetch(url, { method, headers, body }),
  };
}

/** Gets, refreshes and revokes tokens. An outage is thrown as {@link UnavailableError}. */
export class TokenEndpoint {
  readonly #options: TokenEndpointOptions;

  constructor(options: TokenEndpointOptions) {
    this.#options = options;
  }

  /** `answer` is what `validateAuthResponse` gave. */
  async redeem(
    { server, client, resource }: TokenSource,
    { answer, redirectUri, verifier }: {
      answer: URLSearchParams;
      redirectUri: string;
      verifier: string;
    },
  ): Promise<Tokens | TokenRequestRefused> {
    const response = await oauth.authorizationCodeGrantRequest(
      server,
      { client_id: client.id },
      await this.#authOf(client),
      answer,
      redirectUri,
      verifier,
      { ...requestOptions(this.#options.fetch), additionalParameters: { resource } },
    );
    return await this.#read(response);
  }

  async refresh(
    { server, client, resource }: TokenSource,
    token: string,
  ): Promise<Tokens | TokenRequestRefused> {
    const response = await oauth.refreshTokenGrantRequest(
      server,
      { client_id: client.id },
      await this.#authOf(client),
      token,
      { ...requestOptions(this.#options.fetch), additionalParameters: { resource } },
    );
    return await this.#read(response);
  }

  /** RFC 7009. Gives whether the server confirmed it. */
  async revoke({ server, client }: TokenSource, { token, refreshToken }: Tokens): Promise<boolean> {
    if (server.revocation_endpoint === undefined) return false;
    const auth = await this.#authOf(client);
    const revoke = async (value: string, token_type_hint: string): Promise<boolean> => {
      const options = {
        ...requestOptions(this.#options.fetch),
        additionalParameters: { token_type_hint },
      };
      return (await oauth.revocationRequest(server, { client_id: client.id }, auth, value, options))
        .ok;
    };
    if (refreshToken === undefined) return await revoke(token, "access_token");
    const isRevoked = await revoke(refreshToken, "refresh_token");
    // §2.1: a server need not end the access token with it, nor be able to end one at all.
    await revoke(token, "access_token").catch(() => {});
    return isRevoked;
  }

  async #authOf({ authMethod, secret }: ClientCredentials): Promise<oauth.ClientAuth> {
    if (authMethod === "none") return oauth.None();
    const method = authMethod === "client_secret_post"
      ? oauth.ClientSecretPost
      : oauth.ClientSecretBasic;
    return method(secret ?? await this.#options.configuredSecret());
  }

  /**
   * The library's reader would insist on an ID token's checks, and the gateway does not use one.
   */
  async #read(response: Response): Promise<Tokens | TokenRequestRefused> {
    const parsed: unknown = await response.json().catch(() => undefined);
    const body = isObject(parsed) ? parsed : {};
    const { status } = response;
    if (status < 500 && REFUSALS.includes(body.error)) return { refusal: String(body.error) };
    if (status !== 200 || body.error !== undefined) {
      throw new UnavailableError(
        `The backend's authorization server gave no token (HTTP ${status})`,
      );
    }
    const { access_token: token, refresh_token: refreshToken, token_type: type } = body;
    if (!isToken(token) || typeof type !== "string" || type.toLowerCase() !== "bearer") {
      throw new ConnectError("backend", "The authorization server gave no usable bearer token");
    }
    const lifeMs = Number(body.expires_in) * SECOND;
    const expiresAt = lifeMs > 0 && Number.isFinite(lifeMs)
      ? this.#options.clock.now() + lifeMs
      : undefined;
    return {
      token,
      refreshToken: isToken(refreshToken) ? refreshToken : undefined,
      expiresAt,
      refreshAt: expiresAt && expiresAt - Math.min(REFRESH_EARLY_MS, lifeMs / 2),
      scopes: typeof body.scope === "string" ? readScopes(body.scope) : undefined,
    };
  }
}

function isToken(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_TOKEN_LENGTH &&
    /^[\x20-\x7e]+$/.test(value);
}
