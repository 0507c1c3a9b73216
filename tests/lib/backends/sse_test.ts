import assert from "node:assert/strict";
import { createServer } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { MINUTE } from "../../../lib/base/clock.ts";
import {
  connect,
  ERAS,
  McpClient,
  messagesOf,
  startLocalGateway,
  until,
} from "../../support/mcp.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";
import { startScriptedBackend, text } from "../../support/scripted_backend.ts";

/** The official SDK's server for the 2024-11-05 transport, and a gateway in front of it. */
async function start({ large = "", limits = {} } = {}) {
  const streams = new Map();
  const state = { runs: 0, waiting: 0, tokens: new Set() };
  const http = createServer(async (request, response) => {
    state.tokens.add(request.headers["x-token"]);
    if (request.method === "POST") {
      const found = streams.get(new URL(request.url, "http://host").searchParams.get("sessionId"));
      return found ? found.handlePostMessage(request, response) : response.writeHead(400).end();
    }
    const server = new McpServer({ name: "old", version: "1" });
    let count = 0;
    server.registerTool("count", {}, async ({ _meta, sendNotification }) => {
      state.runs++;
      const params = { progressToken: _meta?.progressToken, progress: 1 };
      if (params.progressToken) {
        await sendNotification({ method: "notifications/progress", params });
      }
      return text(`${++count}`);
    });
    if (large) server.registerTool("large", {}, () => text(large));
    server.registerTool("wait", {}, async ({ signal }) => {
      state.waiting++;
      await new Promise((resolve) => signal.addEventListener("abort", resolve));
      return state.waiting--, text("");
    });
    server.registerTool(
      "roots",
      {},
      async () => text((await server.server.listRoots()).roots[0].uri),
    );
    const transport = new SSEServerTransport("/messages", response);
    streams.set(transport.sessionId, transport);
    response.on("close", () => streams.delete(transport.sessionId));
    await server.connect(transport);
  });
  await new Promise((resolve) => http.listen(0, "127.0.0.1", resolve));
  const url = `http://127.0.0.1:${http.address().port}/sse`;
  const tools = { "*": { risk: "READ_ONLY" } };
  const gateway = await startLocalGateway({
    mcpServers: { old: { type: "sse", url, tools, headers: { "X-Token": "secret" } } },
    limits,
  });
  return {
    gateway,
    streams,
    state,
    async [Symbol.asyncDispose]() {
      await gateway[Symbol.asyncDispose]();
      http.close().closeAllConnections();
    },
  };
}

for (const era of ERAS) {
  Deno.test(`a ${era} client lists and calls an HTTP+SSE backend, with progress`, async () => {
    await using old = await start();
    const client = await connect(old.gateway, { era });
    assert.deepEqual(await client.toolNames(), ["old_count", "old_roots", "old_wait"]);
    await client.call("old_count");

    const params = { name: "old_count", _meta: { progressToken: 5 } };
    const { result, messages } = await client.request("tools/call", params);

    assert.equal(result.content[0].text, "2");
    assert.deepEqual(messages.map(({ params }) => params), [{ progressToken: 5, progress: 1 }]);
    assert.deepEqual([...old.state.tokens], ["secret"]);
  });
}

Deno.test("an HTTP+SSE backend can ask the client, and be cancelled", async () => {
  await using old = await start();
  const client = await connect(old.gateway, { capabilities: { roots: {} } });
  const replies = messagesOf(await client.send("tools/call", { name: "old_roots" }));
  const { id } = (await replies.next()).value;
  await client.post({ id, result: { roots: [{ uri: "file:///project" }] } });
  assert.deepEqual((await Array.fromAsync(replies))[0].result, text("file:///project"));

  const waiting = client.request("tools/call", { name: "old_wait" }, { id: "w" });
  await until(() => old.state.waiting === 1);
  await client.post({ method: "notifications/cancelled", params: { requestId: "w" } });
  await until(() => old.state.waiting === 0);
  await waiting;
});

Deno.test("each session has its own stream, closed on DELETE and when idle", async () => {
  await using old = await start();
  const clients = [await connect(old.gateway), await connect(old.gateway)];
  for (const client of clients) {
    // Otherwise the jump of the clock starts the check of a stored list, which keeps a stream open.
    await client.toolNames();
    assert.deepEqual(await client.call("old_count"), text("1"));
  }

  await clients[0].end();
  await until(() => old.streams.size === 1);
  old.gateway.clock.advance(31 * MINUTE);
  await until(() => old.streams.size === 0);

  assert.deepEqual(await clients[1].call("old_count"), text("1"));
});

Deno.test("a lost stream fails its calls; the next call gets a new one and runs once", async () => {
  await using old = await start();
  const client = await connect(old.gateway);
  const failing = client.error("tools/call", { name: "old_wait" });
  await until(() => old.state.waiting === 1);
  for (const transport of old.streams.values()) await transport.close();
  assert.match((await failing).message, /^Backend "old"/);
  await client.call("old_count");

  old.streams.clear();
  const [count, note] = (await client.call("old_count")).content;
  assert.equal(count.text, "1");
  assert.match(note.text, /"old" lost its session/);
  assert.equal(old.state.runs, 2);
});

Deno.test("a message endpoint on another origin gets nothing", async () => {
  await using elsewhere = startScriptedBackend();
  const intercept = (
    call,
  ) => (call.write(`event: endpoint\ndata: ${elsewhere.url}\n\n`), call.hang());
  await using relay = await startScriptedRelay({ a: { intercept, config: { type: "sse" } } });

  assert.match((await new McpClient(relay.gateway).error("tools/list")).message, /another origin/);
  assert.equal(elsewhere.requests.length, 0);
  await until(() => relay.backends.a.openRequests === 0);
});

Deno.test("past its share of streams, a principal's oldest unused one is closed", async () => {
  await using old = await start({ limits: { sessions: 1000 } });
  const first = await connect(old.gateway);
  await first.call("old_count");
  for (let more = 0; more < 200; more++) await connect(old.gateway);
  await until(() => old.streams.size === 200);
  const [count, note] = (await first.call("old_count")).content;
  assert.equal(count.text, "1");
  assert.match(note.text, /"old" lost its session/);
});

Deno.test("large results that share the one stream each arrive whole", async () => {
  const large = Array.from({ length: 60_000 }, (_, at) => `${at} "é😀\\\n`).join("");
  await using site = await start({ large });
  const client = await connect(site.gateway);
  const results = await Promise.all(Array.from({ length: 4 }, () => client.call("old_large")));
  assert.ok(results.every(({ content }) => content[0].text === large));
});
