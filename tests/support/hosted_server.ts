import { createHash } from "node:crypto";
import { visibleText } from "./browser.ts";
import { startGateway } from "./gateway.ts";
import { signIn } from "./oauth_client.ts";
import { signedInBrowser, submitTo } from "./signed_in.ts";

export const CLIENT = { clientId: "the-client_1.0", clientSecret: "${env:HOSTED_SECRET}" };
export const SECRET = "the-secret_1.0";
const RESOURCE_METADATA = "/.well-known/oauth-protected-resource";
const SERVER_METADATA = "/.well-known/oauth-authorization-server";

/** The stand-in's own URLs, for quirks that name them. */
export interface Urls {
  url: string;
  origin: string;
  /** The origin of the authorization server. */
  as: string;
  issuer: string;
}

/** How a hosted MCP server departs from the RFCs. With none of these, it follows them. */
export interface Quirks {
  /** Default: `/mcp`. */
  path?: string;
  /** The authorization server shares the MCP server's origin. */
  isOneOrigin?: boolean;
  issuerPath?: string;
  /** The headers of a 401. */
  challenge?: (urls: Urls) => Record<string, string>;
  /** Wants a token only for `tools/call`. */
  listsWithoutToken?: boolean;
  /** The only path of each document. */
  resourceAt?: string;
  serverAt?: string;
  /** Members that replace those of each document. */
  resource?: (urls: Urls) => object;
  server?: (urls: Urls) => object;
  /** Answers any request in place of the stand-in, if it gives a response. */
  intercept?: (path: string) => Response | undefined;
  metadataType?: string;
  registration?: (usual: object, request: object) => Response;
  /** The only way in which a client may authenticate. Default: `client_secret_basic`. */
  clientAuth?: string;
  /** Parameters that it adds to the callback, or that replace the code. */
  callback?: (query: URLSearchParams, urls: Urls) => Record<string, string>;
  givesRefreshToken?: (query: URLSearchParams) => boolean;
  keepsRefreshToken?: boolean;
  /** Answers a token request in place of the stand-in, if it gives a response. */
  refusesForm?: (form: URLSearchParams) => Response | undefined;
  tokens?: (usual: object) => Response;
  error?: (code: string) => Response;
}

/** An MCP server with one tool, and its authorization server, which checks PKCE and the client. */
export function startHostedServer(quirks: Quirks) {
  const { path = "/mcp", issuerPath = "", clientAuth = "client_secret_basic" } = quirks;
  const listen = (serve) =>
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
      const { pathname } = new URL(request.url);
      state.paths.push(pathname);
      return quirks.intercept?.(pathname) ?? serve(request, pathname);
    });
  const servers = [listen(serveResource), listen(serveAuthorization)];
  const [origin, other] = servers.map(({ addr }) => `http://127.0.0.1:${addr.port}`);
  const as = quirks.isOneOrigin ? origin : other;
  const urls = { url: origin + path, origin, as, issuer: as + issuerPath };
  const mcpPath = new URL(urls.url).pathname;
  const resourceAt = quirks.resourceAt ?? RESOURCE_METADATA + mcpPath.replace(/\/$/, "");
  const state = {
    paths: [],
    authorizations: [],
    forms: [],
    registrations: 0,
    codes: new Map(),
    accessTokens: new Set(),
    refreshTokens: new Set(),
  };
  const document = (body) =>
    Response.json(body, { headers: { "content-type": quirks.metadataType ?? "application/json" } });
  const refuse = quirks.error ?? ((error) => Response.json({ error }, { status: 400 }));
  const issue = (into) => [...into.add(crypto.randomUUID())].at(-1);

  async function serveResource(request, pathname) {
    if (pathname === resourceAt) {
      return document({
        resource: urls.url,
        authorization_servers: [urls.issuer],
        scopes_supported: ["read", "write"],
        ...quirks.resource?.(urls),
      });
    }
    if (pathname !== mcpPath) {
      return quirks.isOneOrigin ? serveAuthorization(request, pathname) : notFound();
    }
    if (request.method !== "POST") return new Response(null, { status: 405 });
    const { id, method } = await request.json();
    const isOpen = quirks.listsWithoutToken && method !== "tools/call";
    if (!isOpen && !state.accessTokens.has(request.headers.get("authorization")?.slice(7))) {
      const headers = quirks.challenge?.(urls) ??
        { "www-authenticate": `Bearer resource_metadata="${origin}${resourceAt}"` };
      return new Response(null, { status: 401, headers });
    }
    if (id === undefined) return new Response(null, { status: 202 });
    const result = {
      "initialize": {
        protocolVersion: "2025-06-18",
        capabilities: { tools: {} },
        serverInfo: { name: "hosted", version: "1" },
      },
      "ping": {},
      "tools/list": { tools: [{ name: "hello", inputSchema: { type: "object" } }] },
      "tools/call": { content: [{ type: "text", text: "hello" }] },
    }[method];
    const error = { code: -32601, message: "Method not found" };
    return Response.json({ jsonrpc: "2.0", id, ...result ? { result } : { error } });
  }

  async function serveAuthorization(request, pathname) {
    if (pathname === (quirks.serverAt ?? SERVER_METADATA + issuerPath)) {
      return document({
        issuer: urls.issuer,
        authorization_endpoint: `${as}/authorize`,
        token_endpoint: `${as}/token`,
        registration_endpoint: `${as}/register`,
        code_challenge_methods_supported: ["S256"],
        token_endpoint_auth_methods_supported: [clientAuth],
        ...quirks.server?.(urls),
      });
    }
    if (pathname === "/token") {
      return token(new URLSearchParams(await request.text()), request.headers.get("authorization"));
    }
    if (pathname !== "/register") return notFound();
    state.registrations++;
    const usual = {
      client_id: CLIENT.clientId,
      client_secret: clientAuth === "none" ? undefined : SECRET,
      token_endpoint_auth_method: clientAuth,
    };
    return quirks.registration?.(usual, await request.json()) ??
      Response.json(usual, { status: 201 });
  }

  function token(form, basic) {
    state.forms.push(form);
    // Like many servers, it does not decode Basic credentials, and takes one method at a time.
    const sent = [basic, form.get("client_id"), form.get("client_secret")];
    const expected = {
      client_secret_basic: [`Basic ${btoa(`${CLIENT.clientId}:${SECRET}`)}`, null, null],
      client_secret_post: [null, CLIENT.clientId, SECRET],
      none: [null, CLIENT.clientId, null],
    }[clientAuth];
    if (String(sent) !== String(expected)) return refuse("invalid_client");
    const refused = quirks.refusesForm?.(form);
    if (refused) return refused;
    let givesRefreshToken = !quirks.keepsRefreshToken;
    if (form.get("grant_type") === "refresh_token") {
      if (!state.refreshTokens.has(form.get("refresh_token"))) return refuse("invalid_grant");
      if (givesRefreshToken) state.refreshTokens.clear();
    } else {
      const query = state.codes.get(form.get("code"));
      state.codes.delete(form.get("code"));
      const hash = createHash("sha256").update(form.get("code_verifier")).digest("base64url");
      const fits = query?.get("code_challenge_method") === "S256" &&
        query.get("code_challenge") === hash &&
        ["redirect_uri", "resource"].every((name) => query.get(name) === form.get(name));
      if (!fits) return refuse("invalid_grant");
      givesRefreshToken = quirks.givesRefreshToken?.(query) ?? true;
    }
    return (quirks.tokens ?? Response.json)({
      access_token: issue(state.accessTokens),
      refresh_token: givesRefreshToken ? issue(state.refreshTokens) : undefined,
      token_type: "Bearer",
      expires_in: 600,
      scope: "read write",
    });
  }

  return {
    urls,
    state,
    /** The person consents. The URL is not dialled, so it may be the real vendor's. */
    authorize({ searchParams: query }: URL): string {
      const code = crypto.randomUUID();
      state.authorizations.push(query);
      state.codes.set(code, query);
      const more = quirks.callback?.(query, urls) ?? {};
      const answer = { ...more.error ? {} : { code }, state: query.get("state"), ...more };
      return `${query.get("redirect_uri")}?${new URLSearchParams(answer)}`;
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(servers.map((server) => server.shutdown()));
    },
  };
}

function notFound() {
  return new Response("Not found", { status: 404 });
}

/** A gateway with the stand-in as its backend `hosted`, and a person who is signed in. */
export async function startHosted(quirks: Quirks, auth?: (urls: Urls) => object) {
  await using stack = new AsyncDisposableStack();
  const server = stack.use(startHostedServer(quirks));
  const env = { HOSTED_SECRET: SECRET };
  const configWith = (auth) => ({
    mcpServers: {
      hosted: {
        url: server.urls.url,
        auth: { type: "oauth", ...auth?.(server.urls) },
        tools: { "*": { risk: "READ_ONLY" } },
      },
    },
  });
  const gateway = stack.use(await startGateway({ env, config: configWith(auth) }));
  const headers = { authorization: `Bearer ${(await signIn(gateway)).access_token}` };
  const browser = await signedInBrowser(gateway);
  const resources = stack.move();
  return {
    ...server,
    gateway,
    settings: { env, config: configWith(auth) },
    configure: (auth) => gateway.restart({ config: configWith(auth) }),
    /** Gives the text of the page on which the person ends up. */
    async connect() {
      const form = await browser.open(`${gateway.url}/connect/hosted`);
      const page = await submitTo(browser, form, "/connect/hosted");
      return visibleText(
        page.location ? await browser.open(server.authorize(page.location)) : page,
      );
    },
    /** Gives the tool's text, or the error's code. */
    async call() {
      const response = await gateway.fetch("/api/tools/hosted_hello", { method: "POST", headers });
      const { content, error } = await response.json();
      return content?.[0].text ?? error;
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
