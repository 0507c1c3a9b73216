import assert from "node:assert/strict";
import { ERAS, McpClient, messagesOf, until } from "../../support/mcp.ts";
import { refusalOf, startRelay } from "../../support/relay.ts";
import { text } from "../../support/scripted_backend.ts";

const ECHO = { name: "one_echo", arguments: {} };
const JSON_TYPE = "application/json";
const STREAM_TYPE = "text/event-stream";

function request(id, method, params) {
  return { jsonrpc: "2.0", id, method, params };
}

Deno.test("a reply has a type that the client accepts", async () => {
  await using relay = await startRelay({
    on: { "tools/call": (call) => (call.progress(1), text("done")) },
  });
  for (const era of ERAS) {
    const client = await relay.connect({ era });
    const params = { ...ECHO, _meta: { progressToken: "p" } };
    for (
      const [accept, type] of [
        [JSON_TYPE, JSON_TYPE],
        ["*/*", JSON_TYPE],
        ["", JSON_TYPE],
        [`${JSON_TYPE}, ${STREAM_TYPE};q=0`, JSON_TYPE],
        ["Text/Event-Stream; q=0.5", STREAM_TYPE],
        [`${JSON_TYPE}, ${STREAM_TYPE}`, STREAM_TYPE],
      ]
    ) {
      const reply = await client.request("tools/call", params, { headers: { accept } });
      assert.equal(reply.headers.get("content-type"), type, accept);
      assert.equal(reply.result.content[0].text, "done");
      assert.equal(reply.messages.length, type === STREAM_TYPE ? 1 : 0);
    }
    const list = await client.request("tools/list", {}, { headers: { accept: STREAM_TYPE } });
    assert.equal(list.headers.get("content-type"), STREAM_TYPE);
    const html = await client.request("tools/list", {}, { headers: { accept: "text/html" } });
    assert.equal(html.status, 406);
  }
  const get = new McpClient(relay.gateway).fetch("GET", undefined, {
    headers: { accept: JSON_TYPE },
  });
  assert.equal((await refusalOf(get)).status, 406);
});

Deno.test("initialize agrees on a version, and a session lasts until DELETE", async () => {
  await using relay = await startRelay();
  for (const version of ["2025-03-26", "2025-06-18", "2025-11-25"]) {
    assert.equal((await relay.connect({ version })).introduction.protocolVersion, version);
  }
  const { introduction } = await relay.connect({ version: "1999-01-01" });
  assert.equal(introduction.protocolVersion, "2025-11-25");

  const client = await relay.connect();
  assert.equal((await client.error("initialize", {})).code, -32602);
  assert.deepEqual(await client.result("ping"), {});
  const unknown = await client.request("no/such");
  assert.deepEqual([unknown.status, unknown.error.code], [200, -32601]);
  const version = await client.request("ping", {}, { headers: { "mcp-protocol-version": "1" } });
  assert.deepEqual([version.status, version.error.data.requested], [400, "1"]);

  const sessions = relay.backend.sessions.size;
  await using stream = await client.listen();
  assert.equal(await client.end(), 204);
  await stream.ended;
  await until(() => relay.backend.sessions.size === sessions - 1);
  assert.equal((await client.request("ping")).status, 404);
  assert.equal((await refusalOf(client.fetch("GET"))).status, 404);
  assert.equal(await client.end(), 404);
  assert.ok(await client.result("initialize", { protocolVersion: "2025-11-25" }));
});

Deno.test("an unknown session is 404, and a request with none is served", async () => {
  await using relay = await startRelay();
  const unknownSession = new McpClient(relay.gateway, { sessionId: "never-issued" });
  assert.equal((await unknownSession.request("tools/list")).status, 404);
  const bare = new McpClient(relay.gateway);
  assert.deepEqual(await bare.call("one_echo", { a: 1 }).then((r) => r.structuredContent), {
    a: 1,
  });
  assert.equal(await bare.end(), 400);
});

Deno.test("notifications and stray responses get 202 and no body", async () => {
  await using relay = await startRelay();
  const client = await relay.connect();
  for (
    const message of [
      { method: "notifications/initialized" },
      { method: "notifications/unheard_of" },
      { method: "notifications/cancelled", params: { requestId: {} } },
      { method: "tools/call", params: ECHO },
      { id: "nobody asked", result: {} },
    ]
  ) {
    const response = await client.fetch("POST", { jsonrpc: "2.0", ...message });
    assert.deepEqual([response.status, await response.text()], [202, ""]);
  }
  assert.equal(relay.backend.received("tools/call").length, 0);
});

Deno.test("a body that is no message, or is past a limit, is refused by name", async () => {
  await using relay = await startRelay({}, { limits: { requestBytes: 2000, jsonDepth: 8 } });
  const client = await relay.connect();
  const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
  for (
    const [body, status, code, message] of [
      ["", 400, -32700, /empty/],
      ["{", 400, -32700, /not valid JSON/],
      ["null", 400, -32600, /jsonrpc/],
      [{ id: 1, method: "ping" }, 400, -32600, /jsonrpc/],
      [request(null, "ping"), 400, -32600, /"id"/],
      [request("x".repeat(600), "ping"), 400, -32600, /"id"/],
      [request(1, 5), 400, -32600, /"method"/],
      [request(1, "ping", [1]), 400, -32600, /"params"/],
      [request(1, "ping", { a: nested(7) }), 400, -32600, /limits\.jsonDepth/],
      [request(1, "ping", { a: "é".repeat(1000) }), 413, -32600, /limits\.requestBytes/],
    ]
  ) {
    const refusal = await refusalOf(client.fetch("POST", body));
    assert.deepEqual([refusal.status, refusal.code], [status, code], JSON.stringify(body));
    assert.match(refusal.message, message);
  }
  assert.ok(await client.result("ping", { a: nested(6) }));
  const plain = await client.request("ping", {}, { headers: { "content-type": "text/plain" } });
  assert.equal(plain.status, 415);
  const body = ReadableStream.from(Array(3).fill(new Uint8Array(1000)));
  assert.equal((await refusalOf(fetch(client.url, { method: "POST", body }))).status, 413);
});

Deno.test("each member of a batch is checked and answered by itself", async () => {
  await using relay = await startRelay({}, { limits: { batchSize: 6 } });
  const client = await relay.connect({ version: "2025-03-26" });
  const initialized = { jsonrpc: "2.0", method: "notifications/initialized" };
  const response = await client.fetch("POST", [
    request(1, "tools/call", ECHO),
    request(2, "tools/call", { name: "one_missing" }),
    initialized,
    7,
    request(3, "initialize", { protocolVersion: "2025-03-26" }),
    request(4, "ping"),
  ]);
  assert.deepEqual((await response.json()).map(({ id, error }) => [id, error?.code]), [
    [1, undefined],
    [2, -32602],
    [null, -32600],
    [3, -32600],
    [4, undefined],
  ]);
  assert.equal((await refusalOf(client.fetch("POST", [initialized]))).status, 202);
  for (const batch of [[], Array(7).fill(initialized)]) {
    assert.match((await refusalOf(client.fetch("POST", batch))).message, /limits\.batchSize/);
  }
  for (const later of [{ version: "2025-06-18" }, { era: "modern" }]) {
    const refusal = await refusalOf((await relay.connect(later)).fetch("POST", [initialized]));
    assert.equal(refusal.status, 400);
  }
});

Deno.test("a batch becomes a stream when one member reports progress", async () => {
  await using relay = await startRelay({ on: { "tools/call": (call) => call.progress(1) } });
  const client = await relay.connect({ version: "2025-03-26" });
  const response = await client.fetch("POST", [
    request(1, "ping"),
    request(2, "tools/call", { ...ECHO, _meta: { progressToken: "p" } }),
  ]);
  const messages = await Array.fromAsync(messagesOf(response));
  assert.deepEqual(messages.map(({ id, params }) => id ?? params.progressToken), ["p", 1, 2]);
});
