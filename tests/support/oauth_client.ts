import assert from "node:assert/strict";
import * as oauth from "oauth4webapi";
import { type Browser, newBrowser, type Sites } from "./browser.ts";

/** A loopback redirect URI. Nothing listens there, and nothing dials it. */
export const REDIRECT_URI = "http://127.0.0.1:33418/callback";
/** The account that signs in unless a test names another. */
export const ANALYST = "analyst@example.com";

/** Form or query parameters; `undefined` leaves one out. */
export type Params = Record<string, string | undefined>;

/** The fields of a registration that later steps use. */
export interface RegisteredClient {
  client_id: string;
  client_secret?: string;
  redirect_uris: string[];
}

/** A successful answer from `/token`. */
export interface Tokens {
  access_token: string;
  refresh_token: string;
  token_type: string;
  expires_in: number;
  scope: string;
}

/** An authorization request, and what its client has to remember. */
export interface AuthorizationRequest {
  client: RegisteredClient;
  url: URL;
  verifier: string;
  state?: string;
  redirectUri?: string;
}

/** An authorization request that ended in a code. */
export interface Authorization extends AuthorizationRequest {
  code: string;
  callback: URL;
}

/** Options for {@linkcode authorize} and {@linkcode signIn}. */
export interface AuthorizeOptions {
  /** Default: a newly registered public client. */
  client?: RegisteredClient;
  /** Default: a new one. */
  browser?: Browser;
  scope?: string;
  /** Laid over the parameters of `/authorize`. */
  params?: Params;
}

/** Posts a form to a path of the gateway. */
export function postForm(gateway: Sites, path: string, params: Params, headers?: HeadersInit) {
  const body = encode(params);
  return (gateway.fetch ?? fetch)(gateway.url + path, { method: "POST", headers, body });
}

/** Posts to `/register`: a public client on {@linkcode REDIRECT_URI}, with `metadata` on top. */
export function requestRegistration(gateway: Sites, metadata: Record<string, unknown> = {}) {
  return (gateway.fetch ?? fetch)(`${gateway.url}/register`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({
      client_name: "Test client",
      redirect_uris: [REDIRECT_URI],
      token_endpoint_auth_method: "none",
      ...metadata,
    }),
  });
}

/** Registers a client, and fails if that is refused. */
export async function register(gateway: Sites, metadata?: Record<string, unknown>) {
  return await expectJson<RegisteredClient>(await requestRegistration(gateway, metadata), 201);
}

/** Builds a valid `/authorize` URL, with `params` on top. Sends nothing. */
export async function authorizationRequest(
  gateway: Sites,
  client: RegisteredClient,
  params: Params = {},
): Promise<AuthorizationRequest> {
  const verifier = oauth.generateRandomCodeVerifier();
  const query = {
    response_type: "code",
    client_id: client.client_id,
    redirect_uri: client.redirect_uris[0],
    code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    state: oauth.generateRandomState(),
    resource: `${gateway.url}/mcp`,
    ...params,
  };
  const url = new URL(`${gateway.url}/authorize?${encode(query)}`);
  return { client, url, verifier, state: query.state, redirectUri: query.redirect_uri };
}

/** Goes through consent and sign-in, and fails unless a code comes back. */
export async function authorize(
  gateway: Sites,
  account = ANALYST,
  options: AuthorizeOptions = {},
): Promise<Authorization> {
  const {
    client = await register(gateway),
    browser = newBrowser(gateway),
    scope,
  } = options;
  const request = await authorizationRequest(gateway, client, { scope, ...options.params });
  const callback = await browser.authorize(request.url, account);
  const code = callback.searchParams.get("code");
  assert.ok(code, `No code came back: ${callback}`);
  return { ...request, code, callback };
}

/** Posts a code to `/token`, with `params` on top. A client's secret goes in the body. */
export function redeem(
  gateway: Sites,
  { client, code, verifier, redirectUri }: AuthorizationRequest & {
    code: string;
  },
  params: Params = {},
) {
  return postForm(gateway, "/token", {
    grant_type: "authorization_code",
    code,
    code_verifier: verifier,
    redirect_uri: redirectUri,
    ...credentials(client),
    ...params,
  });
}

/** Posts a refresh token to `/token`, with `params` on top. */
export function refresh(
  gateway: Sites,
  { client, refresh_token }: { client: RegisteredClient; refresh_token: string },
  params: Params = {},
) {
  const form = { grant_type: "refresh_token", refresh_token, ...credentials(client), ...params };
  return postForm(gateway, "/token", form);
}

/** Posts a token to `/revoke`. */
export function revoke(gateway: Sites, client: RegisteredClient, token: string) {
  return postForm(gateway, "/revoke", { token, ...credentials(client) });
}

/** The whole flow: registration, consent, sign-in as `account`, and the code's redemption. */
export async function signIn(
  gateway: Sites,
  account = ANALYST,
  options: AuthorizeOptions = {},
): Promise<Tokens & { client: RegisteredClient }> {
  const authorization = await authorize(gateway, account, options);
  const tokens = await expectJson<Tokens>(await redeem(gateway, authorization), 200);
  return { ...tokens, client: authorization.client };
}

/** The response's JSON. Fails, showing the body, on another status. */
export async function expectJson<T>(response: Response, status: number): Promise<T> {
  const body = await response.text();
  assert.equal(response.status, status, `${response.url} answered ${response.status}: ${body}`);
  return JSON.parse(body);
}

function credentials({ client_id, client_secret }: RegisteredClient): Params {
  return { client_id, client_secret };
}

function encode(params: Params): URLSearchParams {
  const pairs = Object.entries(params);
  return new URLSearchParams(
    pairs.filter((pair): pair is [string, string] => pair[1] !== undefined),
  );
}
