import * as oauth from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import type { TokenRequestConfig } from "../../../base/config/backend_token_schema.ts";
import { UnavailableError } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Secrets } from "../../../identity/secrets/secrets.ts";
import { clientSecretBasic } from "./client_secret_basic.ts";
import { TokenRefusedError } from "./errors.ts";
import { isBearer, isToken, lifeSecondsIn, readTokenBody } from "./token_reply.ts";

const TEMPORARY_ERRORS = ["temporarily_unavailable", "server_error"];

type SecretMethod = NonNullable<TokenRequestConfig["clientAuth"]>;

/** As much of an authorization server's metadata as a token request needs. */
export interface TokenServer {
  readonly issuer: string;
  readonly token_endpoint: string;
  readonly token_endpoint_auth_methods_supported?: string[];
}

export type OAuthClientConfig =
  & Pick<TokenRequestConfig, "clientSecret" | "privateKey" | "keyId" | "clientAuth">
  & { readonly clientId: string };

export interface TokenClientOptions {
  readonly backend: string;
  readonly server: () => Promise<TokenServer>;
  readonly client: OAuthClientConfig;
  readonly fetch: BoundedFetch;
  readonly secrets: Secrets;
}

/** RFC 6749 §5.1 and RFC 8693 §2.2.1. A refresh token is not kept: the grant can be repeated. */
export interface IssuedToken {
  readonly token: string;
  readonly lifeSeconds?: number;
}

/** Makes one client's requests to one token endpoint. */
export class TokenClient {
  readonly #options: TokenClientOptions;
  /** How the secret was last accepted. */
  #acceptedMethod?: SecretMethod;

  constructor(options: TokenClientOptions) {
    this.#options = options;
  }

  /**
   * Empty parameters are left out. It gives a bearer token, unless another type is requested.
   * @throws {TokenRefusedError}
   * @throws {UnavailableError}
   */
  async request(
    grantType: string,
    parameters: Readonly<Record<string, string | false | undefined>>,
  ): Promise<IssuedToken> {
    const server = await this.#options.server();
    const form = Object.entries(parameters).flatMap(([name, value]) =>
      value ? [[name, value]] : []
    );
    const methods = this.#methodsFor(server);
    for (let index = 0;; index++) {
      const response = await this.#send(server, methods[index], grantType, form);
      const body = await readTokenBody(response);
      const isClientRefused = body.error === "invalid_client" || response.status === 401;
      if (isClientRefused && index + 1 < methods.length) continue;
      if (!response.ok || body.error) throw this.#failure(server, response.status, body);
      this.#acceptedMethod = methods[index];
      return this.#tokenIn(body, parameters.requested_token_type || undefined);
    }
  }

  /** A server often takes a client's secret in one way only, and does not say which. */
  #methodsFor(server: TokenServer): SecretMethod[] {
    const { clientAuth = this.#acceptedMethod, clientSecret } = this.#options.client;
    if (clientAuth || !clientSecret) return [clientAuth ?? "client_secret_basic"];
    const both: SecretMethod[] = ["client_secret_basic", "client_secret_post"];
    const listed = both.filter((one) =>
      server.token_endpoint_auth_methods_supported?.includes(one)
    );
    return listed.length > 0 ? listed : both;
  }

  async #send(
    server: TokenServer,
    method: SecretMethod,
    grantType: string,
    form: string[][],
  ): Promise<Response> {
    const { client, fetch } = this.#options;
    return await oauth.genericTokenEndpointRequest(
      { ...server },
      { client_id: client.clientId },
      await this.#authentication(method),
      grantType,
      form,
      {
        // Every endpoint has been checked to be https, or on loopback.
        [oauth.allowInsecureRequests]: true,
        [oauth.customFetch]: (url, { method, headers, body }) =>
          fetch(url, { method, headers, body }),
      },
    );
  }

  async #authentication(method: SecretMethod): Promise<oauth.ClientAuth> {
    const { backend, secrets, client: { clientSecret, privateKey, keyId } } = this.#options;
    if (privateKey) {
      const { importSigningKey } = await import("./signing_key.ts");
      const key = await importSigningKey(await secrets.resolve(privateKey));
      if (key) return oauth.PrivateKeyJwt({ key, kid: keyId });
      const detail = "privateKey is no RSA, EC or Ed25519 key in unencrypted PKCS #8 PEM";
      throw new TokenRefusedError(backend, "invalid_client", detail);
    }
    if (!clientSecret) return oauth.None();
    const send = method === "client_secret_post" ? oauth.ClientSecretPost : clientSecretBasic;
    return send(await secrets.resolve(clientSecret));
  }

  /** The server's description may quote a token, so only Entra's error number is taken from it. */
  #failure(server: TokenServer, status: number, body: JsonObject): Error {
    const { error, error_description: description } = body;
    const named = typeof error === "string" && /^[a-z_]{1,40}$/.test(error) ? error : undefined;
    const code = named ?? (status === 401 ? "invalid_client" : "invalid_response");
    const number = /\bAADSTS\d{4,8}\b/.exec(String(description))?.[0];
    const detail = `${new URL(server.token_endpoint).origin} answered HTTP ${status}` +
      (number ? `, ${number}` : "");
    if (status >= 500 || status === 429 || TEMPORARY_ERRORS.includes(code)) {
      const message =
        `The authorization server of backend "${this.#options.backend}" is unavailable`;
      return new UnavailableError(message, { cause: new Error(detail) });
    }
    return new TokenRefusedError(this.#options.backend, code, detail);
  }

  #tokenIn(body: JsonObject, requestedType: string | undefined): IssuedToken {
    const { access_token: token, issued_token_type: issued } = body;
    const isAccessToken = requestedType === undefined || requestedType.endsWith(":access_token");
    const isExpected = isAccessToken ? isBearer(body) : issued === requestedType;
    if (!isExpected || !isToken(token)) {
      const detail = `The answer holds no ${isAccessToken ? "bearer token" : requestedType}`;
      throw new TokenRefusedError(this.#options.backend, "invalid_response", detail);
    }
    return { token, lifeSeconds: lifeSecondsIn(body) };
  }
}
