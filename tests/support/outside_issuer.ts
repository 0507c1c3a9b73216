import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";
import { createMemoryAdapter } from "oidc-provider/lib/adapters/memory_adapter.js";
import { openCore } from "../../wiring/core.ts";
import { wireCredentials } from "../../wiring/instance/credentials.ts";
import { eventsOf } from "./audited.ts";
import { UNUSED_LOGIN } from "./environment.ts";
import { startGateway } from "./gateway.ts";
import { callThrough, startGovernedBackend } from "./governed.ts";

export const CLIENT_SECRET = "a secret: with + and %";
export const PERSON = { email: "analyst@example.com", groups: ["finance"] };

const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const KEY = { ...await exportJWK(privateKey), kid: "one" };

const resourceServer = (audience, accessTokenFormat) => ({
  audience,
  accessTokenFormat,
  scope: "mcp:read mcp:write other",
});

/** `oidc-provider` as a company's authorization server, whose access tokens have this format. */
export async function startIssuer(format: "jwt" | "opaque") {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(url, {
    adapter: createMemoryAdapter(),
    jwks: { keys: [KEY] },
    cookies: { keys: [crypto.randomUUID()] },
    clients: ["reporting", "gateway"].map((client_id) => ({
      client_id,
      client_secret: CLIENT_SECRET,
      grant_types: ["client_credentials"],
      response_types: [],
    })),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: { getResourceServerInfo: (_, aud) => resourceServer(aud, format) },
    },
    extraTokenClaims: (_, token) => token.extra,
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    ttl: { AccessToken: 600, ClientCredentials: 600, IdToken: 600 },
  });
  const serve = provider.callback();
  const client = await provider.Client.find("reporting");
  const issuer = {
    url,
    provider,
    client,
    isDown: false,
    paths: [] as string[],
    count: (word: string) => issuer.paths.filter((path) => path.includes(word)).length,
    /** A person's access token, made by the provider's own model. */
    personToken(audience: string, { scope = "mcp:write", sub = "analyst", extra = PERSON } = {}) {
      return new provider.AccessToken({
        accountId: sub,
        client,
        scope,
        extra,
        resourceServer: new provider.ResourceServer(audience, resourceServer(audience, format)),
      }).save();
    },
    async machineToken(resource: string) {
      const response = await fetch(`${url}/token`, {
        method: "POST",
        headers: {
          authorization: `Basic ${btoa(`reporting:${encodeURIComponent(CLIENT_SECRET)}`)}`,
        },
        body: new URLSearchParams({
          grant_type: "client_credentials",
          scope: "mcp:write",
          resource,
        }),
      });
      assert.equal(response.status, 200);
      return (await response.json()).access_token;
    },
    /** Signs, with the provider's key, what the provider itself would not issue. */
    sign: (claims, header = {}, key = privateKey) =>
      new SignJWT({ iss: url, exp: Math.floor(Date.now() / 1000) + 300, ...claims })
        .setProtectedHeader({ alg: "RS256", kid: KEY.kid, ...header }).sign(key),
    async [Symbol.asyncDispose]() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
  server.on("request", (request, response) => {
    issuer.paths.push(request.url);
    if (issuer.isDown) response.writeHead(502).end();
    else serve(request, response);
  });
  return issuer;
}

/** A gateway with one backend, and with the settings that `settingsFor` gives for its origin. */
export async function startGuarded(settingsFor, options = {}) {
  await using stack = new AsyncDisposableStack();
  const backend = stack.use(startGovernedBackend());
  const configFor = (url, changes = {}) => ({
    login: { unused: UNUSED_LOGIN },
    mcpServers: backend.mcpServers,
    limits: { failedCredentialsPerMinute: 1000 },
    ...settingsFor(url),
    ...changes,
  });
  const config = ({ url }) => configFor(url);
  const gateway = stack.use(await startGateway({ access: false, config, ...options }));
  const { url, env, kv, clock } = gateway;
  const quiet = { stdout() {}, stderr() {} };
  const core = await openCore({ env, kv, clock, config: configFor(url), ...quiet, ...options });
  stack.defer(() => core.close());
  const { authenticate } = await wireCredentials(core, new Map());
  const events = (action) => eventsOf(gateway, action);
  const call = (token, tool = "echo", headers = {}) =>
    callThrough("modern", gateway, token, `one_${tool}`, {}, headers);
  const resources = stack.move();
  return {
    gateway,
    backend,
    clock,
    url,
    resource: `${url}/mcp`,
    configFor,
    events,
    call,
    reconfigure: (changes) => gateway.restart({ config: configFor(url, changes) }),
    /** The Principal that a second instance finds for a token at a path. */
    principal: (token, path = "/mcp", headers = { authorization: `Bearer ${token}` }) =>
      authenticate(new Request(url, { headers }), url + path),
    /** Fails unless a call gets 401 `invalid_token` in these words, and nothing runs. */
    async assertTurnedAway(token, words, headers = {}) {
      const before = events("tools/call").length;
      const answer = await call(token, "echo", headers);
      assert.equal(answer.status, 401, String(words));
      assert.match(answer.headers.get("www-authenticate"), /error="invalid_token"/);
      assert.match(answer.headers.get("www-authenticate"), words);
      assert.equal(events("tools/call").length, before);
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
