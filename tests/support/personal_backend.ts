import { once } from "node:events";
import { createServer } from "node:http";
import { McpServer as LegacyServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { createMemoryAdapter } from "oidc-provider/lib/adapters/memory_adapter.js";

// A backend at which everyone has an account, and `oidc-provider` as its authorization server.

const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const KEY = await exportJWK(privateKey);
const INFO = { name: "personal-backend", version: "1.0.0" };
const DAY = 86_400;

/** Signs in whoever `state.account` names, or refuses if it is empty. */
export async function startAuthorizationServer({ clients = [] } = {}) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const state = { account: "alpha", isDown: false, refreshes: 0, registered: [], grants: [] };
  const provider = new Provider(issuer, {
    adapter: createMemoryAdapter(),
    clients,
    jwks: { keys: [KEY] },
    cookies: { keys: [crypto.randomUUID()], names: { session: "_backend_session" } },
    pkce: { required: () => true },
    features: {
      devInteractions: { enabled: false },
      registration: { enabled: true },
      revocation: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (_context, audience) => ({ audience, scope: "read write" }),
      },
    },
    rotateRefreshToken: true,
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    clientBasedCORS: () => false,
    renderError: (context, { error }) => void (context.body = error),
    ttl: { AccessToken: 3600, Interaction: DAY, Session: DAY, Grant: DAY, RefreshToken: DAY },
  });
  provider.on(
    "registration_create.success",
    (_context, client) => state.registered.push(client.clientId),
  );
  provider.on("grant.success", ({ oidc }) => {
    if (oidc.params.grant_type === "refresh_token") state.refreshes++;
  });

  async function interact(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const accountId = state.account;
    if (!accountId) {
      return provider.interactionFinished(request, response, { error: "access_denied" });
    }
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope("offline_access");
    grant.addResourceScope(params.resource, params.scope.replace("offline_access", "").trim());
    const grantId = await grant.save();
    state.grants.push(grantId);
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId },
    });
  }

  const serve = provider.callback();
  server.on("request", (request, response) => {
    if (state.isDown) response.writeHead(503).end();
    else if (request.url.startsWith("/interaction/")) interact(request, response);
    else serve(request, response);
  });
  return {
    issuer,
    provider,
    state,
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** With no `authority`, it takes `X-Token: key <account>`. Each account has a tool of its own name. */
export function startPersonalBackend({ authority, era = "legacy" } = {}) {
  const state = {
    tokens: [],
    rejected: new Set(),
    rejectsAll: false,
    runs: 0,
    closed: [],
    metadata: {},
  };
  const sessions = new Map();

  function serverFor(account, Server) {
    const server = new Server(INFO);
    for (const name of ["whoami", "write", "connect", `only-${account.slice(0, 5)}`]) {
      server.registerTool(
        name,
        {},
        () => (state.runs++, { content: [{ type: "text", text: account }] }),
      );
    }
    server.registerPrompt("hello", {}, () => ({ messages: [] }));
    return server;
  }

  async function holderOf({ headers }) {
    const token = (authority ? headers.get("authorization") : headers.get("x-token"))?.split(
      " ",
    )[1];
    if (token) state.tokens.push(token);
    if (!token || state.rejectsAll || state.rejected.has(token)) return undefined;
    if (!authority) return { accountId: token, scope: "read write" };
    const found = await authority.provider.AccessToken.find(token);
    return found?.aud === url ? found : undefined;
  }

  function deny(status, parameters) {
    const challenge = `Bearer ${parameters}, resource_metadata="${origin}/metadata"`;
    return new Response(null, { status, headers: { "www-authenticate": challenge } });
  }

  async function handle(request) {
    if (new URL(request.url).pathname === "/metadata") {
      return Response.json({
        resource: url,
        authorization_servers: [authority.issuer],
        ...state.metadata,
      });
    }
    const holder = await holderOf(request);
    if (!holder) return deny(401, 'scope="read"');
    const { accountId, scope } = holder;
    const body = request.method === "POST" ? await request.clone().json() : {};
    if (body.params?.name === "write" && !scope.includes("write")) {
      return deny(403, 'error="insufficient_scope", scope="write"');
    }
    if (era === "modern") {
      const key = `modern ${accountId}`;
      if (!sessions.has(key)) {
        sessions.set(
          key,
          createMcpHandler(() => serverFor(accountId, McpServer), { legacy: "reject" }),
        );
      }
      return sessions.get(key).fetch(request);
    }
    // A session answers as the account that opened it, so one that outlives a connection shows.
    const id = request.headers.get("mcp-session-id");
    if (id) return sessions.get(id)?.handleRequest(request) ?? new Response(null, { status: 404 });
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessionclosed: () => void state.closed.push(accountId),
      onsessioninitialized: (id) => void sessions.set(id, transport),
    });
    await serverFor(accountId, LegacyServer).connect(transport);
    return transport.handleRequest(request);
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle);
  const origin = `http://127.0.0.1:${server.addr.port}`;
  const url = `${origin}/mcp`;
  return {
    url,
    state,
    async [Symbol.asyncDispose]() {
      await Promise.all([...sessions.values()].map((one) => one.close()));
      await server.shutdown();
    },
  };
}
