import assert from "node:assert/strict";
import { ERAS, MODERN } from "../../support/mcp.ts";
import { refusalOf, startRelay } from "../../support/relay.ts";
import { rpcError, tool } from "../../support/scripted_backend.ts";

const VERSION = "io.modelcontextprotocol/protocolVersion";
const CAPABILITIES = "io.modelcontextprotocol/clientCapabilities";
const LOG_LEVEL = "io.modelcontextprotocol/logLevel";

Deno.test("_meta and the headers that mirror a request must agree with it", async () => {
  await using relay = await startRelay();
  const client = await relay.connect({ era: "modern" });
  for (
    const [_meta, headers, code] of [
      [{ [VERSION]: undefined }, {}, -32602],
      [{ [CAPABILITIES]: undefined }, {}, -32602],
      [{ [CAPABILITIES]: { experimental: { a: "x".repeat(9000) } } }, {}, -32602],
      [{ [LOG_LEVEL]: "loud" }, {}, -32602],
      [{}, { "mcp-protocol-version": "2025-11-25" }, -32020],
      [{ [VERSION]: "2025-11-25" }, {}, -32020],
      [{ [VERSION]: "2099-01-01" }, { "mcp-protocol-version": "2099-01-01" }, -32022],
      [{}, { "mcp-method": "tools/list" }, -32020],
      [{}, { "mcp-method": "Tools/Call" }, -32020],
      [{}, { "mcp-name": "one_other" }, -32020],
      [{}, { "mcp-name": "=?base64?b25lX2VjaG8?=" }, -32020],
    ]
  ) {
    const reply = await client.request("tools/call", { name: "one_echo", _meta }, {
      headers,
      id: 9,
    });
    assert.deepEqual([reply.status, reply.error?.code, reply.id], [400, code, 9]);
  }
  const params = { name: "one_echo", _meta: { [VERSION]: MODERN, [CAPABILITIES]: {} } };
  for (const headers of [{ "mcp-method": "tools/call" }, { "mcp-name": "one_echo" }]) {
    const body = { jsonrpc: "2.0", id: 1, method: "tools/call", params };
    assert.match((await refusalOf(client.fetch("POST", body, { headers }))).message, /is missing/);
  }
  assert.equal(relay.backend.received("tools/call").length, 0);
  const headers = { "mcp-name": "=?base64?b25lX2VjaG8=?=" };
  assert.ok(await client.result("tools/call", params, { headers }));
});

Deno.test("the modern era has no sessions, no GET and none of the legacy methods", async () => {
  await using relay = await startRelay();
  const client = await relay.connect({ era: "modern", sessionId: "left-over" });
  assert.equal(client.introduction.supportedVersions[0], MODERN);
  assert.equal((await client.request("tools/list")).headers.get("mcp-session-id"), null);
  for (const method of ["initialize", "ping", "logging/setLevel", "resources/subscribe"]) {
    const { status, error } = await client.request(method);
    assert.deepEqual([status, error.code], [404, -32601], method);
  }
  for (const method of ["GET", "DELETE"]) {
    assert.equal((await refusalOf(client.fetch(method))).status, 405);
  }
});

Deno.test("Mcp-Param headers are checked, and made anew for the backend", async () => {
  const properties = {
    region: { type: "string", "x-mcp-header": "Region" },
    page: { type: "object", properties: { size: { type: "integer", "x-mcp-header": "Size" } } },
  };
  const tools = [tool("find.all", { inputSchema: { type: "object", properties } })];
  await using relay = await startRelay({ era: "modern", tools });
  const modern = await relay.connect({ era: "modern" });
  const [name] = await modern.toolNames();
  const params = { name, arguments: { region: "é", page: { size: 42 } } };
  const right = { "mcp-param-region": "=?base64?w6k=?=", "mcp-param-size": "42.0" };
  for (
    const headers of [
      { "mcp-param-size": "42" },
      { ...right, "mcp-param-region": "é" },
      { ...right, "mcp-param-size": "43" },
      { ...right, "mcp-param-size": "0x2A" },
    ]
  ) {
    const { status, error } = await modern.request("tools/call", params, { headers });
    assert.deepEqual([status, error?.code], [400, -32020], JSON.stringify(headers));
  }
  assert.equal((await modern.error("tools/call", { name }, { headers: right })).code, -32020);

  await modern.result("tools/call", params, { headers: { ...right, "mcp-param-other": "1" } });
  const legacy = await relay.connect();
  await legacy.result("tools/call", params, { headers: { "mcp-param-size": "7" } });
  const seen = relay.backend.received("tools/call").map(({ headers }) =>
    Object.fromEntries([...headers].filter(([key]) => /^mcp-(name|param|method)/.test(key)))
  );
  const expected = { "mcp-method": "tools/call", "mcp-name": "find.all", ...right };
  assert.deepEqual(seen, Array(2).fill({ ...expected, "mcp-param-size": "42" }));
});

for (const era of ERAS) {
  Deno.test(`a ${era} backend's results take the form of the client's era`, async () => {
    await using relay = await startRelay({
      era,
      capabilities: { tools: {}, prompts: {}, resources: {} },
      resources: [{ uri: "a://here", name: "here" }, { uri: "a://gone", name: "gone" }],
      hints: { cacheScope: "public" },
      on: {
        "resources/read": ({ params: { uri } }) =>
          uri === "a://gone" ? rpcError(-32002, "Gone") : undefined,
      },
    });
    const modern = await relay.connect({ era: "modern" });
    const legacy = await relay.connect();
    const lists = ["tools/list", "prompts/list", "resources/list", "resources/templates/list"];
    for (const method of [...lists, "resources/read"]) {
      const { resultType, ttlMs, cacheScope } = await modern.result(method, {
        uri: method === "resources/read" ? "a://here" : undefined,
      });
      assert.deepEqual([resultType, cacheScope], ["complete", "private"], method);
      assert.ok(Number.isInteger(ttlMs) && ttlMs >= 0);
      assert.equal(Object.keys(await legacy.result(method, { uri: "a://here" })).length, 1);
    }
    const { resultType, ttlMs } = await modern.call("one_echo");
    assert.deepEqual([resultType, ttlMs], ["complete", undefined]);
    assert.equal((await modern.error("resources/read", { uri: "a://gone" })).code, -32602);
    assert.equal((await legacy.error("resources/read", { uri: "a://gone" })).code, -32002);
    assert.match((await legacy.error("tools/list", { cursor: "1" })).message, /cursor/);
  });
}

Deno.test("structured content that is no object reaches a legacy client as text", async () => {
  await using relay = await startRelay({
    era: "modern",
    tools: [tool("echo", { outputSchema: { type: "array" } })],
    on: { "tools/call": () => ({ content: [], structuredContent: [1] }) },
  });
  const legacy = await relay.connect();
  assert.equal((await legacy.result("tools/list")).tools[0].outputSchema, undefined);
  assert.deepEqual(await legacy.call("one_echo"), { content: [{ type: "text", text: "[1]" }] });
  const modern = await relay.connect({ era: "modern" });
  assert.deepEqual((await modern.call("one_echo")).structuredContent, [1]);
});
