import assert from "node:assert/strict";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { connect, ERAS } from "../../../support/mcp.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { text, tool } from "../../../support/scripted_backend.ts";

const toolsOf = (...names) => names.map((name) => tool(name));

for (const era of ERAS) {
  Deno.test(`a ${era} backend's pages are served as one, in a stable order`, async () => {
    const tools = toolsOf("e", "c", "a", "d", "b");
    await using relay = await startScriptedRelay({ z: { era, tools, pageSize: 2 }, a: { era } });
    const expected = ["z_a", "z_b", "z_c", "z_d", "z_e", "a_echo"];

    const result = await (await connect(relay.gateway)).result("tools/list");
    assert.deepEqual(result.tools.map(({ name }) => name), expected);
    assert.equal(result.nextCursor, undefined);

    tools.reverse();
    assert.deepEqual(await (await connect(await relay.addInstance())).toolNames(), expected);
  });
}

Deno.test("a tool with no declared risk is not offered, and the log says what to add", async () => {
  const config = { tools: { "list_*": { risk: "READ_ONLY" } } };
  await using relay = await startScriptedRelay({
    a: { tools: toolsOf("list_all", "purge"), config },
  });
  const client = await connect(relay.gateway);

  assert.deepEqual(await client.toolNames(), ["a_list_all"]);
  for (const name of ["a_purge", "purge"]) {
    assert.match((await client.error("tools/call", { name })).message, /Unknown tool/);
  }
  assert.equal(relay.backends.a.received("tools/call").length, 0);
  assert.match(
    relay.gateway.log,
    /add "purge": \{ "risk": "DESTRUCTIVE" \} to mcpServers\.a\.tools/,
  );
});

Deno.test("odd, long and colliding names each lead to their own tool", async () => {
  const names = [
    "photos.search",
    "photos_search",
    "検索",
    "x".repeat(99) + "1",
    "x".repeat(99) + "2",
  ];
  const tools = names.map((name) => tool(name, { title: name }));
  await using relay = await startScriptedRelay({ a: { era: "modern", tools } });
  const offered = (await (await connect(relay.gateway)).result("tools/list")).tools;
  const cold = await connect(await relay.addInstance());

  assert.equal(offered.length, names.length);
  for (const { name, title } of offered) {
    assert.match(name, /^a_[\w-]{1,62}$/);
    assert.deepEqual(await cold.call(name), text(title));
  }
  assert.match(relay.gateway.log, /"photos.search" and "photos_search" collide/);
});

Deno.test("a name that two backends offer goes to the longer prefix, then to the first", async () => {
  const config = { prefix: "" };
  await using relay = await startScriptedRelay({
    first: { tools: toolsOf("same", "own_echo"), config },
    second: { tools: toolsOf("same", "other"), config },
    own: {},
  });
  const client = await connect(relay.gateway);
  for (const name of ["same", "other", "own_echo"]) await client.call(name);

  assert.deepEqual(await client.toolNames(), ["same", "other", "own_echo"]);
  const called = Object.values(relay.backends)
    .map((backend) => backend.received("tools/call").map(({ params }) => params.name));
  assert.deepEqual(called, [["same"], ["other"], ["echo"]]);
  assert.match(relay.gateway.log, /"first" and "second" collide: both offer "same"/);
});

Deno.test("a malformed entry is dropped alone, so that the official client takes the list", async () => {
  const holding = (x) => ({ type: "object", properties: { x } });
  const malformed = {
    no_schema: { inputSchema: undefined },
    array_schema: { inputSchema: { type: "array" } },
    bad_type: { inputSchema: holding({ type: "str" }) },
    bad_required: { inputSchema: { type: "object", required: "x" } },
    bad_reference: { inputSchema: holding({ $ref: "#/$defs/gone" }) },
    bad_header: { inputSchema: holding({ type: "string", "x-mcp-header": "a b" }) },
    bad_description: { description: 5 },
    output_property: { outputSchema: holding(true) },
    output_pattern: { outputSchema: holding({ type: "string", pattern: "(?P<n>a)" }) },
    output_reference: { outputSchema: holding({ $ref: "other.json" }) },
    bad_execution: { execution: { taskSupport: "sometimes" } },
  };
  const good = tool("good", {
    inputSchema: { ...holding({ $ref: "#/$defs/x" }), $defs: { x: { pattern: "(?P<n>a)" } } },
    unknown: { kept: true },
  });
  const tools = [null, 7, {}, good, good];
  for (const [name, rest] of Object.entries(malformed)) tools.push(tool(name, rest));
  const resources = [
    { name: "good", uri: "a://good", size: 1, annotations: { priority: JSON.rawJSON("1.0") } },
    { name: "bad", uri: "a://bad", annotations: { priority: "high" } },
  ];
  await using relay = await startScriptedRelay({
    a: { tools, resources, capabilities: { resources: {} } },
  });
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(new URL(relay.gateway.url)));
  await using _client = { [Symbol.asyncDispose]: () => client.close() };

  assert.deepEqual((await client.listTools()).tools.map(({ name }) => name), ["a_good"]);
  assert.deepEqual((await client.listResources()).resources.map(({ name }) => name), ["good"]);
  for (const name of Object.keys(malformed)) {
    assert.ok(relay.gateway.log.includes(`"${name}" is dropped`), name);
  }
  const listed = await (await connect(relay.gateway)).result("tools/list");
  assert.deepEqual(listed.tools, [{ ...good, name: "a_good" }]);
});

for (const era of ERAS) {
  Deno.test(`a ${era} client is told only what some backend can do`, async () => {
    await using plain = await startScriptedRelay({ a: { capabilities: { tools: {}, tasks: {} } } });
    const bare = (await connect(plain.gateway, { era })).introduction;
    assert.deepEqual(bare.capabilities, { tools: { listChanged: true } });
    assert.equal(bare.instructions, undefined);

    await using rich = await startScriptedRelay({
      a: { capabilities: { prompts: {}, logging: {} }, instructions: "Ask first." },
      b: {
        era: "modern",
        capabilities: { resources: { subscribe: true }, completions: {} },
        instructions: "Read twice.",
      },
    });
    const { capabilities, instructions } = (await connect(rich.gateway, { era })).introduction;
    assert.deepEqual(
      Object.keys(capabilities).sort(),
      ["completions", "logging", "prompts", "resources", "tools"],
    );
    assert.equal(capabilities.resources.subscribe, true);
    assert.match(instructions, /"a_".*Ask first\..*"b_".*Read twice\./s);
  });
}
