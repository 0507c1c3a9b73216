import assert from "node:assert/strict";
import { until } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";
import { rpcError, text, tool } from "../../support/scripted_backend.ts";

const CALL = { name: "one_echo" };
const MODERN_CLIENT = { era: "modern", capabilities: { roots: {} } };

Deno.test("questions that a legacy backend asks together share a round", async () => {
  await using relay = await startRelay();
  relay.backend.script.on["tools/call"] = async (call) => {
    await Promise.all([1, 2, 3].map(() => call.ask("roots/list")));
    return text("done");
  };
  const client = await relay.connect(MODERN_CLIENT);
  const { inputRequests, requestState } = await client.result("tools/call", CALL);
  const keys = Object.keys(inputRequests);
  assert.equal(keys.length, 3);
  const inputResponses = Object.fromEntries(keys.map((key) => [key, { roots: [] }]));
  const result = await client.result("tools/call", { ...CALL, requestState, inputResponses });
  assert.equal(result.content[0].text, "done");
});

Deno.test("a principal can leave only so many calls waiting for input", async () => {
  await using relay = await startRelay({ on: { "tools/call": (call) => call.ask("roots/list") } });
  const client = await relay.connect(MODERN_CLIENT);
  const [{ inputRequests, requestState }] = await Promise.all(
    Array.from({ length: 200 }, () => client.result("tools/call", CALL)),
  );
  assert.match((await client.error("tools/call", CALL)).message, /Too many calls wait/);
  const inputResponses = { [Object.keys(inputRequests)[0]]: { roots: [] } };
  await client.result("tools/call", { ...CALL, requestState, inputResponses });
  await client.result("tools/call", CALL);
});

Deno.test("a legacy client's progress rises across a modern backend's rounds", async () => {
  await using relay = await startRelay({ era: "modern" });
  relay.backend.script.on["tools/call"] = (call) => {
    const isRetry = call.params.requestState !== undefined;
    (isRetry ? [1, 2, 3] : [1, 2]).forEach((step) => call.progress(step));
    return isRetry ? text("done") : { resultType: "input_required", requestState: "again" };
  };
  const client = await relay.connect();
  const { messages } = await client.request("tools/call", { ...CALL, _meta: { progressToken: 1 } });
  assert.deepEqual(messages.map(({ params }) => params.progress), [1, 2, 3]);
});

Deno.test("a subscription covers a resource's parts, and not a URI that only begins the same", async () => {
  await using relay = await startRelay({
    capabilities: { resources: { subscribe: true } },
    resources: [{ uri: "doc://a/1", name: "one" }],
  });
  const client = await relay.connect({ era: "modern" });
  await using stream = await client.listen({ resourceSubscriptions: ["doc://a/1"] });
  await until(() => relay.backend.listeners.size === 1);
  for (const uri of ["doc://a/10", "doc://a/1/part", "doc://a/1"]) {
    relay.backend.broadcast("notifications/resources/updated", { uri });
  }
  const heard = () => stream.messages.flatMap(({ params }) => params.uri ?? []);
  await until(() => heard().includes("doc://a/1"));
  assert.deepEqual(heard(), ["doc://a/1/part", "doc://a/1"]);
});

Deno.test("after a backend's header mismatch, listing again and retrying works", async () => {
  await using relay = await startRelay({ era: "modern" });
  const client = await relay.connect({ era: "modern" });
  await client.toolNames();
  const properties = { region: { type: "string", "x-mcp-header": "Region" } };
  const { script } = relay.backend;
  script.tools = [tool("echo", { inputSchema: { type: "object", properties } })];
  script.on["tools/call"] = ({ headers }) =>
    headers.has("mcp-param-region") ? text("done") : rpcError(-32020, "Header missing", 400);
  const call = { ...CALL, arguments: { region: "eu" } };
  const { status, error } = await client.request("tools/call", call);
  assert.deepEqual([status, error.code], [400, -32020]);
  await client.toolNames();
  await client.result("tools/call", call, { headers: { "mcp-param-region": "eu" } });
});
