import { decodeJwt } from "jose";
import * as oauth from "oauth4webapi";
import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import type { Clock } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import type { OpenIdConfig } from "../../base/config/login_schema.ts";
import { deriveSecret } from "../../base/crypto/derive.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { hasUnknownGroups, type Identity } from "../identity.ts";
import type { Secrets } from "../secrets/secrets.ts";
import { claimAt, identityFromClaims } from "./claims.ts";
import { issuedTokens } from "./issued_tokens.ts";
import { type KeySet, remoteKeySet, SIGNING_ALGORITHMS, verifyJwt } from "./key_set.ts";
import { lacksScope, scopesToAsk } from "./oidc_scopes.ts";
import type { Discover, OidcServer } from "./oidc_server.ts";
import {
  type IssuedTokens,
  type LoginProvider,
  type RecheckedSignIn,
  type SignIn,
  type SignInAttempt,
  SignInError,
} from "./provider.ts";

/** Token errors that are about the person. Any other is about the gateway or the provider. */
const REFUSALS = ["invalid_grant", "access_denied", "login_required", "interaction_required"];

/** What a token response says about how complete its claims are. */
interface ClaimsSource {
  /** For UserInfo, unless the claims came from there. */
  readonly accessToken?: string;
  /** Whether the groups claim may be absent though the person has groups. */
  readonly mayOmitGroups: boolean;
  /** Whether it takes both an ID token and UserInfo to show that the person has no groups. */
  readonly needsBothSources?: boolean;
}

export interface OidcOptions {
  readonly name: string;
  readonly label: string;
  readonly callbackUrl: string;
  readonly discover: Discover;
  /** A second spelling of the issuer that ID tokens may carry. */
  readonly issuerAlias?: string;
  readonly fetch: BoundedFetch;
  readonly clock: Clock;
  readonly secrets: Secrets;
  /** Whether any backend exchanges the tokens of the login with this name. */
  readonly hasTokenExchange?: (login: string) => boolean;
}

/** Sign-in by OpenID Connect's code flow, with PKCE, state and nonce. */
export class OidcProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  readonly #config: OpenIdConfig;
  readonly #options: OidcOptions;
  readonly #client: oauth.Client;
  readonly #http: oauth.TokenEndpointRequestOptions & oauth.UserInfoRequestOptions;
  #keys?: { url: string; set: KeySet };

  constructor(config: OpenIdConfig, options: OidcOptions) {
    this.name = options.name;
    this.label = options.label;
    this.#config = config;
    this.#options = options;
    this.#client = { client_id: config.clientId };
    this.#http = {
      [oauth.customFetch]: (url: string, init: unknown) => this.#send(url, init as RequestInit),
      // Every endpoint has been checked to be https, or on loopback.
      [oauth.allowInsecureRequests]: true,
    };
  }

  async begin({ id, secret }: SignInAttempt): Promise<URL> {
    const server = await this.#options.discover();
    const url = new URL(server.authorization_endpoint);
    const query = {
      response_type: "code",
      client_id: this.#config.clientId,
      redirect_uri: this.#options.callbackUrl,
      scope: scopesToAsk(this.#config, server).join(" "),
      state: id,
      nonce: deriveSecret(secret, "nonce"),
      code_challenge: sha256(deriveSecret(secret, "verifier")),
      code_challenge_method: "S256",
    };
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    return url;
  }

  async finish({ id, secret }: SignInAttempt, answer: URLSearchParams): Promise<SignIn> {
    const server = await this.#server();
    try {
      const response = await oauth.authorizationCodeGrantRequest(
        server,
        this.#client,
        await this.#authentication(server),
        oauth.validateAuthResponse(server, this.#client, answer, id),
        this.#options.callbackUrl,
        deriveSecret(secret, "verifier"),
        this.#http,
      );
      const signer = await this.#signerOf(server, response);
      const tokens = await oauth.processAuthorizationCodeResponse(signer, this.#client, response, {
        expectedNonce: deriveSecret(secret, "nonce"),
        requireIdToken: true,
      });
      const claims = await this.#verify(signer, tokens.id_token ?? "");
      const identity = await this.#identify(server, claims, {
        accessToken: tokens.access_token,
        mayOmitGroups: lacksScope(scopesToAsk(this.#config, server), tokens.scope),
      });
      const subjectTokens = this.#subjectTokensOf(tokens);
      return {
        identity,
        providerToken: tokens.refresh_token,
        ...subjectTokens && { subjectTokens },
      };
    } catch (error) {
      throw error instanceof UnavailableError || error instanceof SignInError
        ? error
        : signInError(error);
    }
  }

  async recheck(
    { identity, providerToken }: RecheckedSignIn,
    onRotated: (providerToken: string) => void,
    onIssued?: (subjectTokens: IssuedTokens) => void,
  ): Promise<Identity | undefined> {
    try {
      const server = await this.#server();
      const response = await oauth.refreshTokenGrantRequest(
        server,
        this.#client,
        await this.#authentication(server),
        providerToken,
        this.#http,
      );
      const body = await response.clone().json().catch(() => undefined);
      if (REFUSALS.includes(body?.error)) return undefined;
      if (typeof body?.refresh_token === "string" && body.refresh_token) {
        onRotated(body.refresh_token);
      }
      const signer = await this.#signerOf(server, response);
      const tokens = await oauth.processRefreshTokenResponse(signer, this.#client, response);
      const claims = tokens.id_token === undefined
        ? await this.#userInfo(server, identity.subject, tokens.access_token)
        : await this.#verify(signer, tokens.id_token);
      // OpenID Connect Core §12.2
      if (claims && claims.sub !== identity.subject) return undefined;
      const subjectTokens = this.#subjectTokensOf(tokens);
      if (subjectTokens) onIssued?.(subjectTokens);
      if (claims === undefined) return identity;
      return await this.#identify(server, claims, {
        accessToken: tokens.id_token && tokens.access_token,
        mayOmitGroups: hasUnknownGroups(identity) ||
          lacksScope(scopesToAsk(this.#config, server), tokens.scope),
        // Neither a refresh's ID token nor UserInfo need hold all that the first ID token did.
        needsBothSources: identity.groups.length > 0,
      });
    } catch (error) {
      // Withheld groups are no outage. The next sign-in tells the person why.
      if (error instanceof SignInError) return undefined;
      const cause = withErrorCode(error);
      throw new UnavailableError("The identity provider could not confirm the sign-in", { cause });
    }
  }

  #subjectTokensOf(response: oauth.TokenEndpointResponse): IssuedTokens | undefined {
    const { hasTokenExchange, clock } = this.#options;
    return hasTokenExchange?.(this.name) ? issuedTokens(response, clock.now()) : undefined;
  }

  async #server(): Promise<OidcServer & oauth.AuthorizationServer> {
    // `verifyJwt` decides on algorithms; without this list the library would take RS256 alone.
    const id_token_signing_alg_values_supported = [...SIGNING_ALGORITHMS];
    return { ...await this.#options.discover(), id_token_signing_alg_values_supported };
  }

  /** The library knows one issuer, so it is given the spelling that the ID token claims. */
  async #signerOf(server: OidcServer, response: Response): Promise<OidcServer> {
    const { issuerAlias: issuer } = this.#options;
    if (issuer === undefined) return server;
    const body = await response.clone().json().catch(() => undefined);
    return body?.id_token && decodeJwt(body.id_token).iss === issuer
      ? { ...server, issuer }
      : server;
  }

  async #send(url: string, init: RequestInit): Promise<Response> {
    const response = await this.#options.fetch(url, init);
    if (response.status < 500 && response.status !== 429) return response;
    const cause = new Error(`${url} answered ${response.status}`);
    throw new UnavailableError("The identity provider is unavailable", { cause });
  }

  async #authentication(server: OidcServer): Promise<oauth.ClientAuth> {
    const { clientSecret, clientAuth } = this.#config;
    if (clientSecret === undefined) return oauth.None();
    const secret = await this.#options.secrets.resolve(clientSecret);
    const methods = clientAuth ? [clientAuth] : server.token_endpoint_auth_methods_supported;
    return methods?.includes("client_secret_post")
      ? oauth.ClientSecretPost(secret)
      : oauth.ClientSecretBasic(secret);
  }

  /** The provider's clock sets an ID token's times, so they are compared with the real time. */
  async #verify(server: OidcServer, idToken: string): Promise<JsonObject & { sub: string }> {
    const { fetch, clock } = this.#options;
    if (this.#keys?.url !== server.jwks_uri) {
      this.#keys = { url: server.jwks_uri, set: remoteKeySet(server.jwks_uri, fetch, clock) };
    }
    const checks = { issuer: server.issuer, audience: this.#config.clientId };
    const { sub, ...claims } = await verifyJwt(idToken, this.#keys.set, checks);
    if (!sub) throw new Error("The ID token names no subject");
    return { ...claims, sub };
  }

  /** Many providers keep the email or the groups out of the ID token, and behind UserInfo. */
  async #identify(
    server: OidcServer,
    claims: JsonObject & { sub: string },
    { accessToken, mayOmitGroups, needsBothSources }: ClaimsSource,
  ): Promise<Identity> {
    const { groupsClaim, tenantClaim, tierClaim, type } = this.#config;
    const isMissing = (name?: string): boolean =>
      !!name && (claimAt(claims, name) ?? null) === null;
    const lacksClaims = claims.email === undefined ||
      (type === "oidc" && [groupsClaim, tenantClaim, tierClaim].some(isMissing));
    const userInfo = lacksClaims && accessToken
      ? await this.#userInfo(server, claims.sub, accessToken)
      : undefined;
    const all: typeof claims = { ...userInfo, ...claims, iss: server.issuer };
    // The ID token's claims win, except that either source can mark the email as unverified.
    const verified = userInfo?.email_verified;
    if (verified === false || verified === "false") all.email_verified = false;
    // The ID token's `realm_access` must not hide UserInfo's `realm_access.roles`.
    if (userInfo && isMissing(groupsClaim)) all[groupsClaim] = claimAt(userInfo, groupsClaim);
    // Google reports scopes under other names, and its one group is the account's domain.
    const mayLackGroups = type !== "google" && (mayOmitGroups || (needsBothSources && !userInfo));
    return identityFromClaims(all, {
      provider: this.name,
      groupsClaim,
      missingGroups: mayLackGroups ? "unknown" : this.#config.missingGroups,
      tooManyGroups: this.#config.tooManyGroups,
      tenantClaim,
      tierClaim,
    });
  }

  async #userInfo(
    server: OidcServer,
    subject: string,
    accessToken: string,
  ): Promise<JsonObject & { sub: string } | undefined> {
    if (server.userinfo_endpoint === undefined) return undefined;
    const response = await oauth.userInfoRequest(server, this.#client, accessToken, this.#http);
    // To go on without its claims would let the person slip past a rule that denies a group.
    if (response.status !== 200) throw new Error(`UserInfo answered ${response.status}`);
    return await oauth.processUserInfoResponse(server, this.#client, subject, response);
  }
}

function signInError(error: unknown): SignInError {
  const cause = withErrorCode(error);
  return error instanceof oauth.AuthorizationResponseError && error.error === "access_denied"
    ? new SignInError("denied", "The sign-in was cancelled or refused", { cause })
    : new SignInError("invalid", "The identity provider's answer could not be accepted", { cause });
}

/** The library's message leaves out the provider's error code, which is what an operator needs. */
function withErrorCode(error: unknown): unknown {
  return error instanceof oauth.ResponseBodyError ||
      error instanceof oauth.AuthorizationResponseError
    ? new Error(`The provider answered ${error.error.slice(0, 100)}`)
    : error;
}
