import { once } from "node:events";
import { createServer } from "node:http";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { exportJWK, generateKeyPair, jwtVerify, SignJWT } from "jose";
import Provider, { errors } from "oidc-provider";
import { createMemoryAdapter } from "oidc-provider/lib/adapters/memory_adapter.js";

export const TOKEN_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
export const JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer";
export const TOKEN_TYPE = "urn:ietf:params:oauth:token-type:";

const { privateKey, publicKey } = await generateKeyPair("RS256", { extractable: true });
const KEY = await exportJWK(privateKey);

/**
 * `oidc-provider`, which signs in `state.account` without asking, and ends a grant whose refresh
 * token is used twice. It has no exchanges of its own, so those are added from their specifications.
 */
export async function startTokenServer({ clients, refreshTokens = true, knowsResources = true }) {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const state = { account: "ann", removed: new Set(), requests: [], issued: [], isDown: false };
  const provider = new Provider(issuer, {
    adapter: createMemoryAdapter(),
    clients: clients.map((client) => ({ response_types: [], redirect_uris: [], ...client })),
    jwks: { keys: [KEY] },
    cookies: { keys: ["test"] },
    scopes: ["openid", "offline_access", "read"],
    claims: { email: ["email", "email_verified"] },
    conformIdTokenClaims: false,
    issueRefreshToken: () => refreshTokens,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        getResourceServerInfo(_context, audience) {
          if (!knowsResources) throw new errors.InvalidTarget();
          return { audience, scope: "read" };
        },
      },
    },
    findAccount: (_context, sub) =>
      state.removed.has(sub) ? undefined : {
        accountId: sub,
        claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true }),
      },
    ttl: Object.fromEntries(
      [
        "AccessToken",
        "ClientCredentials",
        "IdToken",
        "Interaction",
        "Session",
        "Grant",
        "RefreshToken",
      ]
        .map((kind) => [kind, 600]),
    ),
  });

  async function claimsOf(jwt, checks) {
    const verified = await jwtVerify(jwt, publicKey, checks).catch(() => undefined);
    if (!verified) throw new errors.InvalidGrant();
    return verified.payload;
  }

  async function issue(context, accountId, aud) {
    const token = new provider.AccessToken({ accountId, client: context.oidc.client, aud });
    context.body = { access_token: await token.save(), token_type: "Bearer", expires_in: 600 };
  }

  provider.registerGrantType(TOKEN_EXCHANGE, async (context) => {
    const { params, client: { clientId } } = context.oidc;
    const accountId = params.subject_token_type === `${TOKEN_TYPE}id_token`
      ? (await claimsOf(params.subject_token, { issuer, audience: clientId })).sub
      : (await provider.AccessToken.find(params.subject_token))?.accountId;
    if (!accountId) throw new errors.InvalidRequest("unknown subject token");
    if (state.deniesExchange) throw new errors.AccessDenied();
    if (state.echoes) return void (context.body = { access_token: params.subject_token });
    if (params.requested_token_type !== `${TOKEN_TYPE}id-jag`) {
      return await issue(context, accountId, params.audience ?? params.resource);
    }
    context.body = {
      issued_token_type: params.requested_token_type,
      token_type: "N_A",
      access_token: await new SignJWT({
        sub: accountId,
        aud: params.audience,
        resource: params.resource,
      })
        .setProtectedHeader({ alg: "RS256", typ: "oauth-id-jag+jwt" }).sign(privateKey),
    };
  }, [
    "subject_token",
    "subject_token_type",
    "requested_token_type",
    "audience",
    "resource",
    "scope",
  ]);

  provider.registerGrantType(JWT_BEARER, async (context) => {
    const { params: { assertion, scope, requested_token_use: use }, client } = context.oidc;
    if (use === "on_behalf_of") {
      const { sub } = await claimsOf(assertion, { issuer, audience: client.clientId });
      return await issue(context, sub, scope.replace("/.default", ""));
    }
    const { sub, resource } = await claimsOf(assertion, {
      audience: issuer,
      typ: "oauth-id-jag+jwt",
    });
    await issue(context, sub, resource);
  }, ["assertion", "scope", "requested_token_use"]);

  provider.use(async (context, next) => {
    await next();
    if (context.path !== "/token") return;
    state.requests.push({ ...context.oidc.body, client: context.oidc.client?.clientId });
    state.issued.push(...[context.body.access_token, context.body.id_token].filter(Boolean));
  });

  async function signIn(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: state.account, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = {
      login: { accountId: state.account },
      consent: { grantId: await grant.save() },
    };
    await provider.interactionFinished(request, response, result);
  }

  const serve = provider.callback();
  server.on("request", (request, response) => {
    if (state.isDown) response.writeHead(503).end();
    else if (request.url.startsWith("/interaction/")) signIn(request, response);
    else serve(request, response);
  });
  return {
    issuer,
    provider,
    state,
    count: (grantType) =>
      state.requests.filter(({ grant_type }) => grant_type === grantType).length,
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** An official MCP server that takes `authority`'s tokens. `whoami` tells whose it got, and for what. */
export function startProtectedBackend(authority) {
  const state = { tokens: [], refuses: (_token) => false };
  // On Deno 2.5, `shutdown()` may wait for ever for a connection that the gateway keeps open.
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, signal: stop.signal };
  const server = Deno.serve(options, async (request) => {
    const token = request.headers.get("authorization")?.slice("Bearer ".length) ?? "none";
    state.tokens.push(token);
    const { AccessToken, ClientCredentials } = authority.provider;
    const found = await AccessToken.find(token) ?? await ClientCredentials.find(token);
    if (!found || state.refuses(token)) return new Response(null, { status: 401 });
    const holder = found.accountId ?? found.clientId;
    const response = await createMcpHandler(() => {
      const mcp = new McpServer({ name: "protected", version: "1" });
      const content = [{ type: "text", text: `${holder} at ${found.aud}` }];
      for (const name of ["whoami", `only-${holder}`]) {
        mcp.registerTool(name, {}, () => ({ content }));
      }
      return mcp;
    }).fetch(request);
    // It calls its lists public, though they differ by person.
    const text = (await response.text()).replace('"cacheScope":"private"', '"cacheScope":"public"');
    return new Response(text || null, {
      status: response.status,
      headers: { "content-type": response.headers.get("content-type") },
    });
  });
  const url = `http://127.0.0.1:${server.addr.port}/mcp`;
  return { url, state, [Symbol.dispose]: () => stop.abort() };
}

/** Calls `crm_whoami` over REST. Gives its text, or else the status and the body. */
export async function whoami(gateway, token) {
  const headers = { authorization: `Bearer ${token}` };
  const response = await gateway.fetch("/api/tools/crm_whoami", { method: "POST", headers });
  const body = await response.json();
  return body.content?.[0].text ?? `${response.status} ${JSON.stringify(body)}`;
}
