import assert from "node:assert/strict";
import * as v2 from "@modelcontextprotocol/client";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { newBrowser } from "../support/browser.ts";
import { clientAt, namesOf } from "../support/endpoints.ts";
import { callThrough, startGoverned } from "../support/governed.ts";
import { startLocalGateway } from "../support/mcp.ts";
import * as oauth from "../support/oauth_client.ts";
import { PERSON, startGuarded, startIssuer } from "../support/outside_issuer.ts";
import { MemoryOAuthProvider, textOf } from "../support/sdk_client.ts";

const { ANALYST, REDIRECT_URI, expectJson } = oauth;
const endpoints = { a: { tools: ["one.echo"] }, b: { tools: ["one.*"], search: true } };
const INFO = { name: "endpoints", version: "1" };
const CLIENTS = {
  legacy: [() => new Client(INFO), StreamableHTTPClientTransport],
  modern: [
    () => new v2.Client(INFO, { versionNegotiation: { mode: { pin: "2026-07-28" } } }),
    v2.StreamableHTTPClientTransport,
  ],
};

/** The endpoints that accept a token. Any other must answer 401. */
async function openedBy(gateway, token) {
  const statuses = { rest: (await callThrough("rest", gateway, token, "one_echo")).status };
  for (const name of ["", "a", "b"]) {
    const { status } = await clientAt(gateway, name, { token }).request("tools/list");
    statuses[name || "main"] = status;
  }
  assert.ok(Object.values(statuses).every((status) => status === 200 || status === 401));
  return Object.keys(statuses).filter((endpoint) => statuses[endpoint] === 200);
}

for (const [era, [newClient, Transport]] of Object.entries(CLIENTS)) {
  const finish = async (gateway, transport, authProvider) => {
    const callback = await newBrowser(gateway).authorize(authProvider.authorizationUrl, ANALYST);
    await transport.finishAuth(
      era === "legacy" ? authProvider.codeFrom(callback) : callback.searchParams,
    );
  };

  Deno.test(`the ${era} client signs in from an endpoint's URL, for that endpoint alone`, async () => {
    await using world = await startGoverned({ endpoints }, { access: {} });
    const { gateway } = world;
    const url = new URL(`${gateway.url}/mcp/a`);
    const authProvider = new MemoryOAuthProvider(REDIRECT_URI);
    const first = new Transport(url, { authProvider });
    await assert.rejects(newClient().connect(first));
    assert.equal(authProvider.authorizationUrl.searchParams.get("resource"), url.href);
    await finish(gateway, first, authProvider);
    const client = newClient();
    await client.connect(new Transport(url, { authProvider }));
    try {
      assert.deepEqual(namesOf((await client.listTools()).tools), ["one_echo"]);
      assert.deepEqual(await openedBy(gateway, authProvider.tokens().access_token), ["a"]);
    } finally {
      await client.close();
    }
  });

  Deno.test(`the ${era} client reads through call_tool, and steps up to write`, async () => {
    await using world = await startGoverned({ endpoints }, { access: {} });
    const { gateway } = world;
    const resource = `${gateway.url}/mcp/b`;
    const { client: registered, ...tokens } = await oauth.signIn(gateway, ANALYST, {
      scope: "mcp:read",
      params: { resource },
    });
    const authProvider = new MemoryOAuthProvider(REDIRECT_URI);
    authProvider.saveClientInformation({ ...registered, issuer: gateway.url });
    authProvider.saveTokens({ ...tokens, issuer: gateway.url });
    const transport = new Transport(new URL(resource), { authProvider });
    const client = newClient();
    await client.connect(transport);
    const call = (name) => client.callTool({ name: "call_tool", arguments: { name } });
    const matches = async () =>
      (await client.callTool({ name: "search_tools", arguments: { query: "write" } }))
        .structuredContent.matches;
    try {
      assert.equal(textOf(await call("one_echo")), "echo");
      assert.equal(await matches(), 0);
      await assert.rejects(call("one_write"), /Unauthorized/);
      assert.equal(authProvider.authorizationUrl.searchParams.get("resource"), resource);
      await finish(gateway, transport, authProvider);
      assert.equal(textOf(await call("one_write")), "write");
      assert.equal(await matches(), 1);
    } finally {
      await client.close();
    }
  });
}

Deno.test("an endpoint has its own challenge and metadata, and an unknown one has none", async () => {
  await using world = await startGoverned({ endpoints });
  const { gateway } = world;
  const path = "/.well-known/oauth-protected-resource/mcp";
  const { headers } = await clientAt(gateway, "a").request("tools/list");
  assert.ok(headers.get("www-authenticate").includes(`"${gateway.url}${path}/a"`));
  const metadata = await expectJson(await gateway.fetch(`${path}/a`), 200);
  assert.equal(metadata.resource, `${gateway.url}/mcp/a`);
  await expectJson(await gateway.fetch("/.well-known/oauth-authorization-server/mcp/a"), 200);
  await expectJson(await gateway.fetch(`${path}/c`), 404);
  await expectJson(await clientAt(gateway, "c").send("tools/list"), 404);
});

Deno.test("neither a code nor a refresh moves a grant to another endpoint", async () => {
  await using world = await startGoverned({ endpoints }, { access: {} });
  const { gateway } = world;
  const params = { resource: `${gateway.url}/mcp/a/` };
  const tokens = await oauth.signIn(gateway, ANALYST, { params });
  for (const path of ["/mcp/b", "/mcp", "", "/mcp/c"]) {
    const other = { resource: gateway.url + path };
    const code = await oauth.authorize(gateway, ANALYST, { params, client: tokens.client });
    for (
      const sent of [oauth.redeem(gateway, code, other), oauth.refresh(gateway, tokens, other)]
    ) {
      assert.equal((await expectJson(await sent, 400)).error, "invalid_target");
    }
  }
  const next = await expectJson(await oauth.refresh(gateway, tokens), 200);
  assert.deepEqual(await openedBy(gateway, next.access_token), ["a"]);
  const main = await oauth.signIn(gateway);
  assert.deepEqual(await openedBy(gateway, main.access_token), ["rest", "main"]);
});

Deno.test("an outside JWT opens only the endpoint that its audience stands for", async () => {
  await using issuer = await startIssuer("jwt");
  const trusted = { issuer: issuer.url, audience: "all", endpointAudiences: { a: "only-a" } };
  await using world = await startGuarded(() => ({ endpoints, credentials: { jwt: [trusted] } }));
  const opened = async (aud) =>
    openedBy(
      world.gateway,
      await issuer.sign({ aud, sub: "s", scope: "mcp:write", ...PERSON, email_verified: true }),
    );
  assert.deepEqual(await opened("only-a"), ["a"]);
  assert.deepEqual(await opened("all"), ["rest", "main"]);
  assert.deepEqual(await opened(`${world.url}/mcp/b`), []);
});

Deno.test("an API key opens every endpoint, but takes no request state to another", async () => {
  const ask = ({ params }) =>
    params.requestState ? undefined : { resultType: "input_required", requestState: "mine" };
  const script = { era: "modern", on: { "tools/call": ask } };
  await using world = await startGoverned({ endpoints }, { script });
  const { token } = await world.caller();
  world.backend.script.on = {};
  assert.deepEqual(await openedBy(world.gateway, token), ["rest", "main", "a", "b"]);
  world.backend.script.on = script.on;
  const at = (name) => clientAt(world.gateway, name, { token, era: "modern" });
  const { requestState } = await at("a").call("one_echo");
  const again = { name: "one_echo", requestState };
  for (const other of ["", "b"]) {
    assert.match((await at(other).error("tools/call", again)).message, /another request/);
  }
  assert.equal(textOf(await at("a").result("tools/call", again)), "echo");
});

Deno.test("a session belongs to one endpoint, on either listener", async () => {
  await using world = await startGoverned({ endpoints });
  await using local = await startLocalGateway({ mcpServers: world.backend.mcpServers, endpoints });
  for (const [gateway, token] of [[world.gateway, (await world.caller()).token], [local]]) {
    const { headers } = await clientAt(gateway, "a", { token })
      .request("initialize", { protocolVersion: "2025-11-25" });
    const sessionId = headers.get("mcp-session-id");
    const at = (name) => clientAt(gateway, name, { token, sessionId });
    for (const other of ["", "b"]) assert.equal(await at(other).end(), 404);
    assert.deepEqual(await at("a").toolNames(), ["one_echo"]);
  }
});
