import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { until } from "../support/mcp.ts";
import { OPS, startPersonal, USER_TOKEN } from "../support/personal_accounts.ts";

/** The official SDK's HTTP+SSE server. A stream answers as the account that opened it. */
async function start(auth) {
  const stack = await startPersonal({ auth });
  const { authority, gateway, settings } = stack;
  const streams = new Map();
  const state = { rejected: new Set(), tokens: [], strays: 0 };
  const http = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, url);
    if (pathname === "/metadata") {
      return response.end(
        JSON.stringify({ resource: url, authorization_servers: [authority.issuer] }),
      );
    }
    const token = request.headers[authority ? "authorization" : "x-token"]?.split(" ")[1];
    state.tokens.push(token);
    const account = authority && token
      ? (await authority.provider.AccessToken.find(token))?.accountId
      : token;
    if (!account || state.rejected.has(token)) {
      const challenge = `Bearer scope="read", resource_metadata="${new URL("/metadata", url)}"`;
      return response.writeHead(401, { "www-authenticate": challenge }).end();
    }
    if (request.method === "POST") {
      const stream = streams.get(searchParams.get("sessionId"));
      if (stream === undefined) return response.writeHead(404).end();
      if (stream.account !== account) state.strays++;
      return stream.transport.handlePostMessage(request, response);
    }
    const server = new McpServer({ name: "old", version: "1" });
    server.registerTool("whoami", {}, () => ({ content: [{ type: "text", text: account }] }));
    const transport = new SSEServerTransport("/messages", response);
    streams.set(transport.sessionId, { account, transport, server });
    response.on("close", () => streams.delete(transport.sessionId));
    await server.connect(transport);
  });
  await once(http.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${http.address().port}/sse`;
  const docs = { ...settings.mcpServers.docs, type: "sse", url };
  await gateway.restart({ config: { mcpServers: { docs } } });
  return {
    person: stack.person,
    streams,
    state,
    async [Symbol.asyncDispose]() {
      await stack[Symbol.asyncDispose]();
      http.close().closeAllConnections();
    },
  };
}

for (const auth of [USER_TOKEN, { type: "oauth" }]) {
  Deno.test(`at an HTTP+SSE backend with ${auth.type}, each stream stays in one account`, async () => {
    await using old = await start(auth);
    const [analyst, ops] = [await old.person(), await old.person(OPS)];
    assert.deepEqual(await analyst.tools(), ["docs_connect"]);
    await analyst.connect("alpha");
    await ops.connect("beta");
    assert.deepEqual(await Promise.all([analyst.whoami(), ops.whoami()]), ["alpha", "beta"]);

    old.state.tokens.length = 0;
    await analyst.whoami();
    old.state.rejected.add(old.state.tokens.at(-1));
    if (auth.type === "oauth") assert.equal(await analyst.whoami(), "alpha");
    else assert.equal((await analyst.call("docs_whoami")).error, "not_connected");

    await analyst.disconnect();
    assert.equal((await analyst.call("docs_whoami")).error, "not_connected");
    await analyst.connect("gamma");
    assert.deepEqual([await analyst.whoami(), await ops.whoami()], ["gamma", "beta"]);
    assert.equal(old.state.strays, 0);
  });
}

Deno.test("a stream ends once its account is disconnected, and other people's go on", async () => {
  await using old = await start(USER_TOKEN);
  const [analyst, ops] = [await old.person(), await old.person(OPS)];
  await analyst.connect("alpha");
  await ops.connect("beta");
  await Promise.all([analyst.whoami(), ops.whoami()]);
  const accounts = () => new Set([...old.streams.values()].map(({ account }) => account));
  assert.deepEqual(accounts(), new Set(["alpha", "beta"]));

  await analyst.disconnect();
  for (const { server } of old.streams.values()) server.sendToolListChanged();
  await until(() => !accounts().has("alpha"));
  assert.deepEqual(accounts(), new Set(["beta"]));
});
