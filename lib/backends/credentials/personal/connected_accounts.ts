import { actorOf } from "../../../audit/event.ts";
import type { HeaderContext } from "../../headers.ts";
import type { AuthChallenge, CredentialHeaders } from "../credential.ts";
import { AccountNeededError, type PersonalAccounts } from "../personal_accounts.ts";
import { BoundedCache } from "../../../base/bounded_cache.ts";
import { type Clock, MINUTE, SECOND } from "../../../base/clock.ts";
import {
  credentialHeader,
  type PersonalAuth,
  TOKEN_PLACEHOLDER,
} from "../../../base/config/backend_auth_schema.ts";
import type { Tickets } from "../../../base/crypto/tickets.ts";
import type { Principal } from "../../../identity/principal.ts";
import type { CallbackUrls } from "./callback_urls.ts";
import { bearerParameters, readScopes } from "./challenge.ts";
import type { OAuthClient } from "./oauth_client.ts";
import type { AccountConnection } from "./records.ts";
import type { ConnectionOwner, ConnectionStore } from "./connection_store.ts";

const LINK_MS = 30 * MINUTE;
/** How long refreshing stops after a backend has refused a token that was just refreshed. */
const REFRESH_PAUSE_MS = 30 * SECOND;

const NOT_CONNECTED = "works in your own account there, which you have yet to connect";
const REFUSED = "no longer accepts your account's credential, so you have to connect it again";
const NEEDS_SCOPE =
  "needs more permissions in your account for this, so you have to connect it again";
const NO_PERSON = "works in each person's own account, and this credential belongs to nobody who " +
  "can sign in with a browser to connect one. Sign in with OAuth instead";

interface ConnectedAccountsOptions {
  readonly backend: string;
  readonly auth: PersonalAuth;
  readonly urls: CallbackUrls;
  readonly connections: ConnectionStore;
  readonly oauth: () => Promise<OAuthClient>;
  /** Seals into each connect link the id of the person for whom it was made. */
  readonly links: Tickets<string>;
  readonly clock: Clock;
  /** Whether a principal is someone who can sign in with a browser. */
  readonly isPerson: (principal: Principal) => boolean;
}

function ownerOf({ principal, traceId }: HeaderContext): ConnectionOwner {
  return { ...actorOf(principal), userId: principal.id, traceId };
}

/**
 * People's own accounts at one backend: what their requests carry, and where they go to connect.
 */
export class ConnectedAccounts implements PersonalAccounts {
  readonly backend: string;
  readonly label: string;
  readonly auth: PersonalAuth;
  readonly urls: CallbackUrls;
  readonly connections: ConnectionStore;
  readonly oauth: () => Promise<OAuthClient>;
  readonly #options: ConnectedAccountsOptions;
  /** By connection. */
  readonly #refreshPaused: BoundedCache<true>;

  constructor(options: ConnectedAccountsOptions) {
    this.backend = options.backend;
    this.label = options.auth.label ?? options.backend;
    this.auth = options.auth;
    this.urls = options.urls;
    this.connections = options.connections;
    this.oauth = options.oauth;
    this.#options = options;
    this.#refreshPaused = new BoundedCache(options.clock, 1000);
  }

  /** The id of the person for whom a link was made, unless it is altered or has expired. */
  recipientOf(ticket: string): string | undefined {
    return this.#options.links.open(ticket, this.backend);
  }

  async connectionOf(principal: Principal): Promise<string> {
    return (await this.#require(principal)).id;
  }

  beforeEnd(close: (connection: string) => Promise<void>): void {
    this.connections.beforeEnd(close);
  }

  forget({ id }: Principal): void {
    this.connections.forget(id);
  }

  /** @throws {AccountNeededError} */
  async headersFor(sender: HeaderContext): Promise<CredentialHeaders> {
    const connection = await this.#require(sender.principal);
    const { refreshToken, refreshAt = Infinity, expiresAt = Infinity } = connection;
    const { clock } = this.#options;
    if (refreshToken === undefined || clock.now() < refreshAt) {
      return this.#credentialOf(connection);
    }
    try {
      return await this.#refreshed(sender, connection);
    } catch (error) {
      if (error instanceof AccountNeededError || clock.now() >= expiresAt) throw error;
      return this.#credentialOf(connection);
    }
  }

  /** @throws {AccountNeededError} */
  async renew(
    sender: HeaderContext,
    denial: AuthChallenge,
  ): Promise<CredentialHeaders | undefined> {
    const { principal } = sender;
    this.forget(principal);
    const connection = await this.#require(principal);
    const current = this.#credentialOf(connection);
    const header = credentialHeader(this.auth);
    if (current[header] !== denial.sent[header] && !denial.isRetry) return current;
    const challenge = bearerParameters(denial.challenge);
    if (connection.authority && challenge.get("error") === "insufficient_scope") {
      const scopes = readScopes(challenge.get("scope"));
      // Connecting again would bring nothing new.
      if (scopes.every((one) => connection.scopes?.includes(one))) return undefined;
      await this.connections.addWantedScopes(principal.id, scopes);
      throw this.#needed(principal, NEEDS_SCOPE, connection);
    }
    if (denial.status !== 401) return undefined;
    if (denial.isRetry) this.#refreshPaused.set(connection.id, true, REFRESH_PAUSE_MS);
    // The connection is kept: the backend may be refusing everyone for only a minute.
    const canRenew = connection.refreshToken !== undefined &&
      !this.#refreshPaused.get(connection.id);
    if (!canRenew) throw this.#needed(principal, REFUSED, connection);
    return await this.#refreshed(sender, connection);
  }

  async #require(principal: Principal): Promise<AccountConnection> {
    if (!this.#options.isPerson(principal)) throw new AccountNeededError(this.backend, NO_PERSON);
    const connection = await this.connections.find(principal.id);
    if (connection === undefined) throw this.#needed(principal, NOT_CONNECTED);
    return connection;
  }

  async #refreshed(sender: HeaderContext, stale: AccountConnection): Promise<CredentialHeaders> {
    const connection = await this.connections.refresh(ownerOf(sender), stale);
    if (connection === undefined) throw this.#needed(sender.principal, REFUSED);
    return this.#credentialOf(connection);
  }

  #credentialOf({ token }: AccountConnection): CredentialHeaders {
    const header = credentialHeader(this.auth);
    const template = this.auth.type === "userToken" ? this.auth.template : undefined;
    const usual = header === "authorization" ? `Bearer ${token}` : token;
    return { [header]: template?.split(TOKEN_PLACEHOLDER).join(token) ?? usual };
  }

  #needed({ id }: Principal, problem: string, refused?: AccountConnection): AccountNeededError {
    const ticket = this.#options.links.issue(id, { binding: this.backend, ttlMs: LINK_MS });
    return new AccountNeededError(this.backend, problem, {
      url: `${this.urls.page}?link=${ticket}`,
      isDone: async () => {
        const connection = await this.connections.findNow(id);
        return connection !== undefined && connection.id !== refused?.id;
      },
    });
  }
}
