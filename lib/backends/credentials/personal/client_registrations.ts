import * as oauth from "oauth4webapi";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import { type Clock, SECOND } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { type JsonObject, objectOf } from "../../../base/json.ts";
import type { OAuthBackendAuth } from "../../../base/config/backend_auth_schema.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import { CONFLICT, type Store } from "../../../base/store/mod.ts";
import { type CallbackUrls, clientMetadata } from "./callback_urls.ts";
import type { AuthorizationMetadata } from "./discovery.ts";
import { ConnectError, quoted } from "./errors.ts";
import { type ClientCredentials, REGISTRATIONS } from "./records.ts";
import { errorCode } from "./server_errors.ts";
import { requestOptions, type TokenEndpoint } from "./token_endpoint.ts";

/** Longer than a registration can take. Only a crash leaves a claim to expire. */
const CLAIM_MS = 30 * SECOND;
const MAX_CREDENTIAL_LENGTH = 4000;
const SECRET_METHODS = ["client_secret_basic", "client_secret_post"] as const;

interface ClientRegistrationsOptions {
  readonly backend: string;
  readonly auth: OAuthBackendAuth;
  readonly urls: CallbackUrls;
  readonly store: Store;
  readonly clock: Clock;
  readonly fetch: BoundedFetch;
  readonly tokens: TokenEndpoint;
}

function secretMethodAt(
  server: oauth.AuthorizationServer,
): ClientCredentials["authMethod"] | undefined {
  return SECRET_METHODS.find((one) => server.token_endpoint_auth_methods_supported?.includes(one));
}

/**
 * Gets the gateway's client id at a backend's authorization server, in MCP's order of preference.
 */
export class ClientRegistrations {
  readonly #options: ClientRegistrationsOptions;

  constructor(options: ClientRegistrationsOptions) {
    this.#options = options;
  }

  /** The client, unless it has to be registered. @throws {ConnectError} if it cannot be. */
  unregisteredAt(server: oauth.AuthorizationServer): ClientCredentials | undefined {
    const { auth, urls } = this.#options;
    if (auth.clientId !== undefined) {
      const authMethod = auth.clientSecret
        ? secretMethodAt(server) ?? "client_secret_post"
        : "none";
      return { source: "configured", id: auth.clientId, authMethod };
    }
    if (server.client_id_metadata_document_supported && urls.origin.startsWith("https:")) {
      return { source: "document", id: urls.clientDocument, authMethod: "none" };
    }
    if (server.registration_endpoint !== undefined) return undefined;
    throw this.#needsClient("takes no new clients", server);
  }

  async clientAt({ server, resource }: AuthorizationMetadata): Promise<ClientCredentials> {
    const { tokens } = this.#options;
    const unregistered = this.unregisteredAt(server);
    if (unregistered) return unregistered;
    const { client, isNew } = await this.#registered(server);
    if (isNew) return client;
    // A server never redirects back for a client that it has forgotten, so the person would be
    // left there. Its token endpoint checks the client before the grant, so any refresh reveals
    // this.
    const answer = await tokens.refresh({ server, client, resource }, randomSecret()).catch(
      () => {},
    );
    const isForgotten = answer && "refusal" in answer && answer.refusal === "invalid_client";
    return isForgotten ? (await this.#registered(server, client.id)).client : client;
  }

  /** Registers unless a client other than `forgotten` is stored. Only one instance registers. */
  #registered(
    server: oauth.AuthorizationServer,
    forgotten?: string,
  ): Promise<{ client: ClientCredentials; isNew: boolean }> {
    const { store, clock, backend, urls } = this.#options;
    const id = [backend, sha256(JSON.stringify([server.issuer, urls.callback]))];
    return store.contend(`register ${id}`, async () => {
      const entry = await store.read(REGISTRATIONS, id);
      const stored = entry.value?.client;
      if (stored && stored.id !== forgotten) return { client: stored, isNew: false };
      if (entry.value && !stored) return CONFLICT;
      const claim = { value: {}, expiresAt: clock.now() + CLAIM_MS };
      if (!await store.transaction().check(entry).put(REGISTRATIONS, id, claim).commit()) {
        return CONFLICT;
      }
      try {
        const client = await this.#register(server);
        await store.put(REGISTRATIONS, id, { value: { client } });
        return { client, isNew: true };
      } catch (error) {
        await store.update(REGISTRATIONS, id, ({ value }) => value?.client ? undefined : null)
          .catch(() => {});
        throw error;
      }
    });
  }

  async #register(server: oauth.AuthorizationServer): Promise<ClientCredentials> {
    const { urls, fetch } = this.#options;
    const usual = clientMetadata(urls);
    const method = secretMethodAt(server) ?? "none";
    // RFC 7591 §3.2.1 lets a server replace what it does not support, but some refuse it instead.
    const requests: JsonObject[] = [
      { ...usual, application_type: "web", token_endpoint_auth_method: method },
      usual,
      { ...usual, grant_types: ["authorization_code"], token_endpoint_auth_method: method },
    ];
    let reason = "";
    for (const metadata of requests) {
      const response = await oauth.dynamicClientRegistrationRequest(
        server,
        metadata as Partial<oauth.Client>,
        requestOptions(fetch),
      );
      const { status } = response;
      if (status >= 500 || status === 429) {
        throw new UnavailableError(`The backend's authorization server answered HTTP ${status}`);
      }
      // Not the library's reader: servers answer 200 for 201, or leave out a secret's expiry.
      const parsed: unknown = await response.json().catch(() => undefined);
      const body = objectOf(parsed);
      const client = response.ok && registeredClient(body, metadata.token_endpoint_auth_method);
      if (client) return client;
      reason = body.error ? `HTTP ${status}, ${errorCode(body.error)}` : `HTTP ${status}`;
      if (status !== 400 && status !== 422 || body.error === "invalid_redirect_uri") break;
    }
    throw this.#needsClient(`would not register the gateway (${reason})`, server);
  }

  #needsClient(problem: string, { issuer }: oauth.AuthorizationServer): ConnectError {
    return new ConnectError(
      "backend",
      `The authorization server ${problem}`,
      `register a client there with the redirect URI ${this.#options.urls.callback}, and set ` +
        `"clientId", any "clientSecret", and "issuer" (${quoted(issuer)})`,
    );
  }
}

/** A secret is kept even with the method `none`, since some servers then demand it all the same. */
function registeredClient(body: JsonObject, wanted: unknown): ClientCredentials | undefined {
  const { client_id: given, client_secret: secret } = body;
  const id = Number.isSafeInteger(given) ? String(given) : given;
  if (!isCredential(id)) return undefined;
  if (!isCredential(secret)) return { source: "registered", id, authMethod: "none" };
  const method = body.token_endpoint_auth_method ?? wanted;
  const authMethod = SECRET_METHODS.find((one) => one === method) ?? "none";
  return { source: "registered", id, secret, authMethod };
}

function isCredential(value: unknown): value is string {
  return typeof value === "string" && value !== "" && value.length <= MAX_CREDENTIAL_LENGTH;
}
