import { type BoundedFetch, boundedFetch } from "../../../base/bounded_fetch.ts";
import { type Clock, MINUTE, SECOND, within } from "../../../base/clock.ts";
import { UnavailableError } from "../../../base/errors.ts";
import type { OAuthBackendAuth } from "../../../base/config/backend_auth_schema.ts";
import type { BackendConfig } from "../../../base/config/mod.ts";
import { secretsEqual } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import type { Secrets } from "../../../identity/secrets/secrets.ts";
import type { Store } from "../../../base/store/mod.ts";
import { addressGuard, type Resolve } from "./address_guard.ts";
import { authorizationCode, authorizationUrl } from "./authorization_request.ts";
import type { CallbackUrls } from "./callback_urls.ts";
import { type AuthorizationMetadata, discover } from "./discovery.ts";
import { ConnectError } from "./errors.ts";
import { ClientRegistrations } from "./client_registrations.ts";
import { followWithinOrigin } from "../../../base/redirects.ts";
import {
  PENDING_AUTHORIZATIONS,
  type PendingAuthorization,
  type Tokens,
  type TokenSource,
} from "./records.ts";
import { refusalError } from "./server_errors.ts";
import { TokenEndpoint } from "./token_endpoint.ts";

const PENDING_MS = 15 * MINUTE;
const TIMEOUT_MS = 8 * SECOND;
/** Requests that draw a backend's challenge and do nothing. No tool has an empty name. */
const PROBES = { "ping": {}, "tools/call": { params: { name: "", arguments: {} } } };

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
      { ...auth, url },
      (host) => within(resolve(host), { clock, ms: TIMEOUT_MS, timeout }),
    );
    const fetch: BoundedFetch = async (target, init) => {
      await guard(String(target));
      return await send(target, init);
    };
    const configuredSecret = (): Promise<string> => secrets.resolve(auth.clientSecret ?? "");
    this.tokens = new TokenEndpoint({
      fetch,
      clock,
      configuredSecret,
      clientAuth: auth.clientAuth,
    });
    this.#options = options;
    this.#fetch = fetch;
    this.#clients = new ClientRegistrations({ ...options, fetch, tokens: this.tokens });
  }

  /**
   * Gives the URL at which a person authorizes the gateway, for `moreScopes` and the usual scopes.
   */
  async begin(personId: string, moreScopes: readonly string[]): Promise<string> {
    const { backend, auth, binding, urls, store, clock } = this.#options;
    const discovered = await this.#discover();
    const { server, resource } = discovered;
    const client = await this.#clients.clientAt(discovered);
    const offline = server.scopes_supported?.filter((one) => one === "offline_access") ?? [];
    const needed = [...auth.scopes ?? discovered.scopes, ...moreScopes];
    // Alone, offline_access would take the place of the server's default scopes.
    const scopes = needed.length > 0 ? [...new Set([...needed, ...offline])] : [];
    const [state, verifier] = [randomSecret(), randomSecret()];
    const value = { state, verifier, binding, scopes, authority: { server, client, resource } };
    const expiresAt = clock.now() + PENDING_MS;
    await store.put(PENDING_AUTHORIZATIONS, [personId, backend], { value, expiresAt });
    return authorizationUrl(value, urls.callback, auth.authorizationParameters);
  }

  /**
   * Finds what would stop a person from connecting, as far as it can without registering a client.
   * Gives the issuer. @throws {ConnectError}
   */
  async check(): Promise<string> {
    const { server, resource } = await this.#discover();
    const client = this.#clients.unregisteredAt(server);
    if (client?.source !== "configured") return server.issuer;
    // A refresh token that nobody has shows whether the client and the resource are accepted.
    const authority = { server, client, resource };
    const answer = await this.tokens.refresh(authority, randomSecret()).catch((error) => {
      if (!(error instanceof UnavailableError) || error.cause) throw error;
    });
    if (answer && "refusal" in answer && /^invalid_(client|target)$/.test(answer.refusal)) {
      throw refusalError("refuses the gateway's requests", answer.refusal, authority);
    }
    return server.issuer;
  }

  /** Redeems the response to this person's authorization request, once. @throws {ConnectError} */
  async finish(
    personId: string,
    query: URLSearchParams,
  ): Promise<{ tokens: Tokens & { authority: TokenSource }; verifier: string }> {
    const { auth, urls } = this.#options;
    const pending = await this.#takePending(personId, query);
    const { authority, verifier, scopes } = pending;
    const code = authorizationCode(query, pending, auth);
    const grant = { code, redirect_uri: urls.callback, code_verifier: verifier };
    const tokens = await this.tokens.redeem(authority, grant)
      .catch((error) => {
        // Reloading the page would not help, since the attempt is used up.
        throw error instanceof UnavailableError
          ? new ConnectError("backend", error.message)
          : error;
      });
    if ("refusal" in tokens) throw refusalError("gave no token", tokens.refusal, authority);
    return { tokens: { ...tokens, scopes: tokens.scopes ?? scopes }, verifier };
  }

  #discover(): Promise<AuthorizationMetadata> {
    const { config: { url }, auth } = this.#options;
    return discover({
      ...auth,
      url,
      fetch: this.#fetch,
      challenge: (method) => this.#challenge(method),
    });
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
  async #challenge(method: keyof typeof PROBES): Promise<string | null> {
    const { config, secrets, fetch, clock } = this.#options;
    const headers = new Headers({ accept: "application/json, text/event-stream" });
    for (const [name, template] of Object.entries(config.headers)) {
      headers.set(name, await secrets.resolveHeader(name, template));
    }
    const body = JSON.stringify({ jsonrpc: "2.0", id: 0, method, ...PROBES[method] });
    const post = config.type === "sse" ? undefined : { method: "POST", body };
    if (post) headers.set("content-type", "application/json");
    const abort = new AbortController();
    const cancel = clock.after(TIMEOUT_MS, () => abort.abort());
    try {
      const init = { ...post, headers, redirect: "manual", signal: abort.signal } as const;
      const { response } = await followWithinOrigin(config.url, async (url) => {
        const answer = await fetch(url, init);
        await answer.body?.cancel();
        return answer;
      });
      // Amazon's API Gateway renames the header.
      return response.headers.get("www-authenticate") ??
        response.headers.get("x-amzn-remapped-www-authenticate");
    } catch (cause) {
      throw new UnavailableError("The backend cannot be reached", { cause });
    } finally {
      cancel();
    }
  }
}
