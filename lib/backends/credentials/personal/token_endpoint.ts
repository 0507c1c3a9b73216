import * as oauth from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import type { Clock } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { clientSecretBasic } from "../tokens/client_secret_basic.ts";
import { readTokenBody } from "../tokens/token_reply.ts";
import type { ClientCredentials, Tokens, TokenSource } from "./records.ts";
import { errorCode } from "./server_errors.ts";
import { readTokens } from "./token_response.ts";

type AuthMethod = ClientCredentials["authMethod"];

/** RFC 6749 §5.2, RFC 8707 §2 and OpenID Connect Core §3.1.2.6. Other errors may be temporary. */
const REFUSALS: readonly string[] = [
  "invalid_grant",
  "invalid_client",
  "unauthorized_client",
  "invalid_scope",
  "invalid_target",
  "interaction_required",
  "consent_required",
  "login_required",
];
/** What servers answer when the secret is not where they look for it. */
const MISSING_SECRET = /^(invalid_client|invalid_request|unauthorized_client|unknown error)$/;

/** The authorization server refused the request, and a retry would not help. */
export interface TokenRequestRefused {
  readonly refusal: string;
}

/** One answer of the token endpoint, and how the client had authenticated. */
type Answer =
  & { readonly authMethod: AuthMethod; readonly status: number }
  & ({ readonly tokens: Tokens } | { readonly error: string });

interface TokenEndpointOptions {
  readonly fetch: BoundedFetch;
  readonly clock: Clock;
  readonly configuredSecret: () => Promise<string>;
  /** The only way in which to send the configured secret. */
  readonly clientAuth?: AuthMethod;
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

function outage({ status }: { status: number }): UnavailableError {
  return new UnavailableError(`The backend's authorization server gave no token (HTTP ${status})`);
}

function isOutageStatus(status: number): boolean {
  return status >= 500 || status === 429;
}

/** Gets, refreshes and revokes tokens. An outage is thrown as {@link UnavailableError}. */
export class TokenEndpoint {
  readonly #options: TokenEndpointOptions;

  constructor(options: TokenEndpointOptions) {
    this.#options = options;
  }

  /** The `authority` that it gives has the authentication method that worked. */
  async redeem(
    authority: TokenSource,
    grant: { code: string; redirect_uri: string; code_verifier: string },
  ): Promise<Tokens & { authority: TokenSource } | TokenRequestRefused> {
    const answer = await this.#request(authority, "authorization_code", grant);
    if ("tokens" in answer) {
      const client = { ...authority.client, authMethod: answer.authMethod };
      return { ...answer.tokens, authority: { ...authority, client } };
    }
    if (isOutageStatus(answer.status)) throw outage(answer);
    return { refusal: answer.error === "unknown error" ? `HTTP ${answer.status}` : answer.error };
  }

  async refresh(
    authority: TokenSource,
    token: string,
    scopes: readonly string[] = [],
  ): Promise<Tokens | TokenRequestRefused> {
    const grant: Record<string, string> = { refresh_token: token };
    // With no resource, only the scopes tell Entra which API the token is for.
    if (authority.resource === undefined && scopes.length > 0) grant.scope = scopes.join(" ");
    const answer = await this.#request(authority, "refresh_token", grant);
    if ("tokens" in answer) return answer.tokens;
    if (isOutageStatus(answer.status) || !REFUSALS.includes(answer.error)) throw outage(answer);
    return { refusal: answer.error };
  }

  /** RFC 7009. Gives whether the server confirmed it. */
  async revoke({ server, client }: TokenSource, { token, refreshToken }: Tokens): Promise<boolean> {
    if (server.revocation_endpoint === undefined) return false;
    const auth = await this.#authOf(client, this.#methodsOf(client)[0]);
    const revoke = async (value: string, token_type_hint: string): Promise<boolean> => {
      const options = {
        ...requestOptions(this.#options.fetch),
        additionalParameters: { token_type_hint },
      };
      const response = await oauth.revocationRequest(
        server,
        { client_id: client.id },
        auth,
        value,
        options,
      );
      return response.ok && !(await readTokenBody(response)).error;
    };
    if (refreshToken === undefined) return await revoke(token, "access_token");
    const isRevoked = await revoke(refreshToken, "refresh_token");
    // §2.1: a server need not end the access token with it, nor be able to end one at all.
    await revoke(token, "access_token").catch(() => {});
    return isRevoked;
  }

  /**
   * Servers often take the secret in another way than they advertise, so each way is tried. A
   * server checks the client before the grant, which a refused attempt therefore leaves unspent.
   */
  async #request(
    authority: TokenSource,
    grantType: string,
    grant: Record<string, string>,
  ): Promise<Answer> {
    const { server, client, resource } = authority;
    const { fetch, clock } = this.#options;
    // A refresh token that is sent twice can end its grant, so only a plain refusal repeats one.
    const isRepeatable = grantType === "refresh_token" ? /^invalid_client$/ : MISSING_SECRET;
    let first: Answer | undefined;
    for (const authMethod of this.#methodsOf(client)) {
      const response = await oauth.genericTokenEndpointRequest(
        server,
        { client_id: client.id },
        await this.#authOf(client, authMethod),
        grantType,
        resource === undefined ? grant : { ...grant, resource },
        requestOptions(fetch),
      );
      const { status } = response;
      const body = await readTokenBody(response);
      if (response.ok && !body.error && body.ok !== false) {
        return { authMethod, status, tokens: readTokens(body, clock.now()) };
      }
      const answer = { authMethod, status, error: errorCode(body.error, body.error_description) };
      if (
        isOutageStatus(status) ||
        REFUSALS.includes(answer.error) && !isRepeatable.test(answer.error)
      ) {
        return answer;
      }
      first ??= answer;
      if (!isRepeatable.test(answer.error)) break;
    }
    return first!;
  }

  #methodsOf({ source, authMethod, secret }: ClientCredentials): AuthMethod[] {
    const { clientAuth } = this.#options;
    if (authMethod === "none" && secret === undefined) return ["none"];
    if (source === "configured" && clientAuth) return [clientAuth];
    return [...new Set([authMethod, "client_secret_post", "client_secret_basic"] as const)];
  }

  async #authOf({ secret }: ClientCredentials, method: AuthMethod): Promise<oauth.ClientAuth> {
    if (method === "none") return oauth.None();
    const send = method === "client_secret_post" ? oauth.ClientSecretPost : clientSecretBasic;
    return send(secret ?? await this.#options.configuredSecret());
  }
}
