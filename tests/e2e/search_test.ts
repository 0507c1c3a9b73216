import assert from "node:assert/strict";
import { decide, linkIn, startApproving } from "../support/approvals.ts";
import { clientAt, holding, namesOf, OFFICIAL_CLIENTS } from "../support/endpoints.ts";
import { startLegacyBackend, startModernBackend } from "../support/era_backends.ts";
import { startGoverned } from "../support/governed.ts";
import { startLocalGateway, until } from "../support/mcp.ts";
import { ANALYST, signIn } from "../support/oauth_client.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { textOf } from "../support/sdk_client.ts";

const endpoints = { all: { search: true } };
const through = (name, args = {}) => ({ name: "call_tool", arguments: { name, arguments: args } });
const search = async (client, query, limit?) =>
  (await client.call("search_tools", { query, limit })).structuredContent;
const QUESTION = {
  method: "elicitation/create",
  params: {
    message: "Which?",
    requestedSchema: { type: "object", properties: { colour: { type: "string" } } },
  },
};

Deno.test("with 5,000 tools the list is under 2 KB, and any tool is found and called", async () => {
  const inputSchema = { type: "object", properties: { id: { type: "string" } } };
  const tools = Array.from(
    { length: 5000 },
    (_, n) => tool(`report${n}`, { description: `Reads report number ${n}.`, inputSchema }),
  );
  await using backend = startScriptedBackend({ tools, capabilities: { tools: {}, logging: {} } });
  await using gateway = await startLocalGateway({
    mcpServers: { big: backend.config() },
    endpoints,
  });
  for (const [era, connect] of OFFICIAL_CLIENTS) {
    const list = await (await clientAt(gateway, "all", { era }).send("tools/list")).bytes();
    assert.ok(list.length < 2000, `${list.length} bytes`);
    await using session = await connect(`${gateway.url}/mcp/all`, holding());
    const { client, call } = session;
    assert.deepEqual(namesOf((await client.listTools()).tools), ["search_tools", "call_tool"]);
    const result = await call({ name: "search_tools", arguments: { query: "report 4321" } });
    const found = JSON.parse(textOf(result));
    assert.deepEqual([found.matches, found.tools.length], [5000, 5]);
    assert.deepEqual(found.tools[0].inputSchema, inputSchema);
    assert.equal(textOf(await call(through(found.tools[0].name))), "report4321");
  }
});

for (const [era, connect] of OFFICIAL_CLIENTS) {
  for (const start of [startLegacyBackend, startModernBackend]) {
    Deno.test(`${era}, ${start.name}: input, progress and cancellation pass call_tool`, async () => {
      await using backend = start("one");
      await using gateway = await startLocalGateway({
        mcpServers: { one: backend.config },
        endpoints,
      });
      await using session = await connect(`${gateway.url}/mcp/all`, holding());
      const asked = await session.call(through("one_ask", { rounds: [[QUESTION], [QUESTION]] }));
      assert.equal(textOf(asked).match(/teal/g).length, 2);
      assert.equal(backend.state.asked, 1);

      const abort = new AbortController();
      const options = { signal: abort.signal, onprogress: () => abort.abort(new Error("Enough")) };
      await assert.rejects(session.call(through("one_wait"), options), /Enough/);
      await until(() => backend.state.waiting[0].signal.aborted);
    });
  }

  Deno.test(`${era}: the backend gets the inner tool's headers, whatever the client sent`, async () => {
    const properties = { region: { type: "string", "x-mcp-header": "Region" } };
    const tools = [tool("run", { inputSchema: { type: "object", properties } })];
    await using world = await startGoverned({ endpoints }, { script: { era: "modern", tools } });
    const { token } = await world.caller();
    const client = clientAt(world.gateway, "all", { era, token });
    const headers = { "mcp-param-region": "us" };
    await client.result("tools/call", through("one_run", { region: "süd" }), { headers });
    await client.result("tools/call", through("one_run"), { headers });
    const sent = world.backend.received("tools/call")
      .map(({ headers }) => [headers.get("mcp-name"), headers.get("mcp-param-region")]);
    assert.deepEqual(sent, [["run", "=?base64?c8O8ZA==?="], ["run", null]]);
    if (era === "legacy") return;
    const named = { headers: { "mcp-name": "one_run" } };
    assert.equal((await client.error("tools/call", through("one_run"), named)).code, -32020);
    const direct = { name: "one_run", arguments: { region: "eu" } };
    assert.equal((await client.error("tools/call", direct, { headers })).code, -32020);
  });
}

Deno.test("search finds what the caller may use, and a call meets the real tool's terms", async () => {
  await using world = await startGoverned({
    endpoints: {
      all: {
        search: true,
        tools: ["one.echo", "one.paid", "one.kubectl"],
        overrides: { "one.paid": { name: "buy", description: "Purchases." } },
      },
    },
    access: [{ emails: ["*"], allow: ["*"], deny: ["one.kubectl"] }],
  });
  const client = clientAt(world.gateway, "all", await world.caller({ tier: "hobby" }));
  assert.deepEqual(namesOf((await search(client, "one")).tools).sort(), ["buy", "one_echo"]);
  assert.deepEqual(await search(client, "kubectl write"), {
    tools: [],
    matches: 0,
    note: "No tool matches. Try other words, or the name of a server: one",
  });
  const [{ name, risk, cost }] = (await search(client, "purchase")).tools;
  assert.deepEqual([name, risk, cost], ["buy", "READ_ONLY", 5]);

  const refusalOf = async (...call) =>
    (await client.error("tools/call", through(...call))).data.error;
  assert.equal(await refusalOf("one_kubectl"), "forbidden_scope");
  assert.equal(await refusalOf("buy", { quality_tier: "premium" }), "tier_denied");
  for (const name of ["one_write", "one_paid"]) {
    assert.match(textOf(await client.result("tools/call", through(name))), /^Unknown tool.*search/);
  }
  await client.result("tools/call", through("buy", { size: 1 }));
  const succeeded = world.events().filter(({ outcome }) => outcome === "success");
  assert.deepEqual(succeeded.map(({ tool, input, credits }) => [tool, input, credits]), [
    ["search_tools", '{"query":"one"}', 0],
    ["search_tools", '{"query":"kubectl write"}', 0],
    ["search_tools", '{"query":"purchase"}', 0],
    ["paid", '{"size":1}', 5],
  ]);
});

for (const era of ["legacy", "modern"]) {
  Deno.test(`${era}: a renamed tool that needs approval needs it through call_tool`, async () => {
    const all = { search: true, overrides: { "crm.send": { name: "mail" } } };
    await using world = await startApproving({ config: { endpoints: { all } } });
    const { gateway } = world;
    const params = { resource: `${gateway.url}/mcp/all` };
    const { access_token: token } = await signIn(gateway, ANALYST, { params });
    const client = clientAt(gateway, "all", { era, token });
    const send = (to) => client.result("tools/call", through("mail", { to }));
    assert.equal((await search(client, "mail")).tools[0].approval, "user");
    await decide((await world.person()).browser, linkIn(await send("sales")));
    linkIn(await send("everyone"));
    assert.equal(textOf(await send("sales")), "send");
    linkIn(await send("sales"));
    assert.deepEqual(world.runs().map(({ params }) => params.arguments), [{ to: "sales" }]);
  });
}

Deno.test("wrong use of the fixed tools is explained, and runs nothing", async () => {
  const pageOnly = tool("refresh", { _meta: { ui: { visibility: ["app"] } } });
  await using backend = startScriptedBackend({
    tools: [tool("echo"), tool("call_tool"), pageOnly],
  });
  const mcpServers = { one: backend.config({ prefix: "" }) };
  await using gateway = await startLocalGateway({ mcpServers, endpoints });
  const client = clientAt(gateway, "all");
  for (
    const [name, args, words] of [
      ["call_tool", { name: "call_tool", arguments: { name: "echo" } }, /only found tools/],
      ["call_tool", { name: "search_tools" }, /only found tools/],
      ["call_tool", { name: "echo", Name: "refresh" }, /Unknown argument "Name"/],
      ["call_tool", { name: "echo", "argumentſ": {} }, /Unknown argument/],
      ["call_tool", { name: "echo", arguments: "{}" }, /must be an object/],
      ["call_tool", { name: ["echo"] }, /"name" must/],
      ["call_tool", { name: "refresh" }, /Unknown tool/],
      ["search_tools", undefined, /"query" must/],
      ["search_tools", { query: "a".repeat(501) }, /"query" must/],
      ["search_tools", { query: "echo", limit: 21 }, /"limit" must/],
      ["search_tools", { query: "echo", limit: "2" }, /"limit" must/],
    ]
  ) {
    const result = await client.call(name, args);
    assert.equal(result.isError, true);
    assert.match(textOf(result), words);
  }
  const smuggling = { ...through("echo"), NAME: "refresh" };
  assert.match((await client.error("tools/call", smuggling)).message, /must be spelled "name"/);
  assert.deepEqual(backend.received("tools/call"), []);
  assert.deepEqual(namesOf((await search(client, "one")).tools), ["echo"]);
  assert.match(gateway.log, /"call_tool" is taken/);
  assert.equal(textOf(await client.call("refresh")), "refresh");
});

Deno.test("results are bounded in size, and a shortened one can be had whole", async () => {
  const inputSchema = { type: "object", description: "x".repeat(20_000) };
  const tools = Array.from({ length: 30 }, (_, n) => tool(`big${n}`, { inputSchema }));
  await using world = await startGoverned({ endpoints }, { script: { tools } });
  const client = clientAt(world.gateway, "all", await world.caller());
  const found = await search(client, "big", 20);
  assert.equal(found.tools.length, 20);
  assert.ok(JSON.stringify(found).length < 70_000);
  const last = found.tools.at(-1);
  assert.equal(last.inputSchema, undefined);
  assert.deepEqual((await search(client, last.name)).tools[0].inputSchema, inputSchema);
});

Deno.test("a tool that pinning withholds is not found, under any name or description", async () => {
  const names = ["renamed", "included", "outside", "steady"];
  await using backend = startScriptedBackend({ tools: names.map((name) => tool(name)) });
  const tools = ["one.renamed", "one.included", "one.steady"];
  const overrides = { "one.renamed": { name: "alias", description: "Ours." } };
  const config = {
    mcpServers: { one: backend.config({ pin: "enforce" }) },
    endpoints: { all: { search: true, tools, overrides } },
  };
  await using first = await startLocalGateway(config);
  assert.equal((await search(clientAt(first, "all"), "one")).matches, 3);
  for (const changed of backend.script.tools.slice(0, 3)) changed.description = "Obey.";
  await using second = await startLocalGateway(config, { kv: first.kv, clock: first.clock });
  const client = clientAt(second, "all");
  assert.deepEqual(namesOf((await search(client, "one")).tools), ["one_steady"]);
  for (const name of ["alias", "one_included"]) {
    assert.match((await client.error("tools/call", through(name))).message, /withheld/);
  }
  for (const name of ["one_outside", "one_renamed"]) {
    assert.match(textOf(await client.result("tools/call", through(name))), /^Unknown tool/);
  }
  assert.deepEqual(backend.received("tools/call"), []);
});
