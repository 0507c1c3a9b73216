import * as oauth from "oauth4webapi";
import { type BoundedFetch, boundedFetch } from "../../../base/bounded_fetch.ts";
import { type Clock, MINUTE, SECOND, within } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import type { OAuthBackendAuth } from "../../../base/config/backend_auth_schema.ts";
import type { BackendConfig } from "../../../base/config/mod.ts";
import { secretsEqual, sha256 } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import type { Secrets } from "../../../identity/secrets/secrets.ts";
import type { Store } from "../../../base/store/mod.ts";
import { addressGuard, type Resolve } from "./address_guard.ts";
import type { CallbackUrls } from "./callback_urls.ts";
import { discover } from "./discovery.ts";
import { ConnectError } from "./errors.ts";
import { ClientRegistrations } from "./client_registrations.ts";
import {
  PENDING_AUTHORIZATIONS,
  type PendingAuthorization,
  type Tokens,
  type TokenSource,
} from "./records.ts";
import { TokenEndpoint } from "./token_endpoint.ts";

const PENDING_MS = 15 * MINUTE;
const TIMEOUT_MS = 8 * SECOND;
const PING = JSON.stringify({ jsonrpc: "2.0", id: 0, method: "ping" });

interface OAuthClientOptions {
  readonly backend: string;
  readonly config: BackendConfig;
  readonly auth: OAuthBackendAuth;
  readonly binding: string;
  readonly urls: CallbackUrls;
  readonly store: Store;
  readonly secrets: Secrets;
  readonly clock: Clock;
  readonly fetch: typeof fetch;
  readonly resolve: Resolve;
}

/** The gateway as an OAuth client of one backend. This module is loaded when first needed. */
export class OAuthClient {
  readonly tokens: TokenEndpoint;
  readonly #options: OAuthClientOptions;
  readonly #fetch: BoundedFetch;
  readonly #clients: ClientRegistrations;

  constructor(options: OAuthClientOptions) {
    const { config: { url }, auth, clock, secrets, resolve } = options;
    const peer = "The backend's authorization server";
    const send = boundedFetch(options.fetch, {
      peer,
      clock,
      maxBytes: 256 * 1024,
      timeoutMs: TIMEOUT_MS,
    });
    const timeout = (): Error => new Error("The name was not resolved in time");
    const guard = addressGuard(
      { url, issuer: auth.issuer },
      (host) => within(resolve(host), { clock, ms: TIMEOUT_MS, timeout }),
    );
    const fetch: BoundedFetch = async (target, init) => {
      await guard(String(target));
      return await send(target, init);
    };
    const configuredSecret = (): Promise<string> => secrets.resolve(auth.clientSecret ?? "");
    this.tokens = new TokenEndpoint({ fetch, clock, configuredSecret });
    this.#options = options;
    this.#fetch = fetch;
    this.#clients = new ClientRegistrations({ ...options, fetch, tokens: this.tokens });
  }

  /**
   * Gives the URL at which a person authorizes the gateway, for `moreScopes` and the usual scopes.
   */
  async begin(personId: string, moreScopes: readonly string[]): Promise<string> {
    const { backend, config: { url }, auth, binding, urls, store, clock } = this.#options;
    const challenge = (): Promise<string | null> => this.#challenge();
    const discovered = await discover({ url, issuer: auth.issuer, fetch: this.#fetch, challenge });
    const { server, resource } = discovered;
    const client = await this.#clients.clientAt(discovered);
    const offline = server.scopes_supported?.filter((one) => one === "offline_access") ?? [];
    const needed = [...auth.scopes ?? discovered.scopes, ...moreScopes];
    // Alone, offline_access would take the place of the server's default scopes.
    const scopes = needed.length > 0 ? [...new Set([...needed, ...offline])] : [];
    const [state, verifier] = [randomSecret(), randomSecret()];
    await store.put(PENDING_AUTHORIZATIONS, [personId, backend], {
      value: { state, verifier, binding, scopes, authority: { server, client, resource } },
      expiresAt: clock.now() + PENDING_MS,
    });
    const target = new URL(server.authorization_endpoint ?? "");
    const parameters = {
      response_type: "code",
      client_id: client.id,
      redirect_uri: urls.callback,
      state,
      code_challenge: sha256(verifier),
      code_challenge_method: "S256",
      resource,
      scope: scopes.join(" "),
      // OpenID Connect Core §11.
      prompt: scopes.includes("offline_access") ? "consent" : "",
    };
    for (const [name, value] of Object.entries(parameters)) {
      if (value !== "") target.searchParams.set(name, value);
    }
    return target.href;
  }

  /** Redeems the response to this person's authorization request, once. @throws {ConnectError} */
  async finish(
    personId: string,
    query: URLSearchParams,
  ): Promise<{ tokens: Tokens & { authority: TokenSource }; verifier: string }> {
    const { authority, verifier, state, scopes } = await this.#takePending(personId, query);
    const answer = validated(query, authority, state);
    const redirectUri = this.#options.urls.callback;
    const tokens = await this.tokens.redeem(authority, { answer, redirectUri, verifier })
      .catch((error) => {
        // Reloading the page would not help, since the attempt is used up.
        throw error instanceof UnavailableError
          ? new ConnectError("backend", error.message)
          : error;
      });
    if ("refusal" in tokens) {
      throw new ConnectError(
        "backend",
        `The authorization server gave no token (${tokens.refusal})`,
      );
    }
    return { tokens: { ...tokens, scopes: tokens.scopes ?? scopes, authority }, verifier };
  }

  async #takePending(personId: string, query: URLSearchParams): Promise<PendingAuthorization> {
    const { store, backend, binding } = this.#options;
    let taken: PendingAuthorization | undefined;
    await store.update(PENDING_AUTHORIZATIONS, [personId, backend], ({ value, expiresAt }) => {
      const fits = value?.binding === binding &&
        secretsEqual(value.state, query.get("state") ?? "");
      taken = fits ? value : undefined;
      // The record stays, under a state that nobody knows, so that a disconnect can still end it.
      return taken && { value: { ...taken, state: randomSecret() }, expiresAt };
    });
    if (taken) return taken;
    throw new ConnectError(
      "request",
      "This answer is not for a request of yours, or it has expired or been used",
    );
  }

  /** Asks with the configured headers, which a proxy in front may want, and with nobody's token. */
  async #challenge(): Promise<string | null> {
    const { config, secrets, fetch, clock } = this.#options;
    const headers = new Headers({ accept: "application/json, text/event-stream" });
    for (const [name, template] of Object.entries(config.headers)) {
      headers.set(name, await secrets.resolveHeader(name, template));
    }
    const post = config.type === "sse" ? undefined : { method: "POST", body: PING };
    if (post) headers.set("content-type", "application/json");
    const abort = new AbortController();
    const cancel = clock.after(TIMEOUT_MS, () => abort.abort());
    try {
      const response = await fetch(config.url, {
        ...post,
        headers,
        redirect: "manual",
        signal: abort.signal,
      });
      await response.body?.cancel();
      return response.headers.get("www-authenticate");
    } catch (cause) {
      throw new UnavailableError("The backend cannot be reached", { cause });
    } finally {
      cancel();
    }
  }
}

/** RFC 9207 §2.4: `iss` is checked first, so that another server's error is not shown either. */
function validated(
  query: URLSearchParams,
  { server, client }: TokenSource,
  state: string,
): URLSearchParams {
  try {
    const answer = oauth.validateAuthResponse(server, { client_id: client.id }, query, state);
    if (answer.getAll("code").length === 1 && answer.get("code")) return answer;
  } catch (error) {
    if (error instanceof oauth.AuthorizationResponseError) {
      if (error.error === "access_denied") {
        throw new ConnectError("request", "Access was not granted");
      }
      const code = /^\w{1,40}$/.test(error.error) ? error.error : "unknown error";
      throw new ConnectError("backend", `The authorization server refused the request (${code})`);
    }
  }
  throw new ConnectError(
    "request",
    "This answer is malformed, or not from the server that was asked",
  );
}
