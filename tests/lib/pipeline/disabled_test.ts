import assert from "node:assert/strict";
import { ToolSwitch } from "../../../lib/operations/admin/tool_switch.ts";
import { eventsOf } from "../../support/audited.ts";
import { UNUSED_LOGIN } from "../../support/environment.ts";
import { assertFails, cli, cliJson } from "../../support/cli.ts";
import { callThrough, ENTRY_POINTS, startGoverned } from "../../support/governed.ts";
import {
  connect,
  ERAS,
  McpClient,
  messagesOf,
  startLocalGateway,
  until,
} from "../../support/mcp.ts";
import { startScriptedBackend, text, tool } from "../../support/scripted_backend.ts";

const ENV = { GATEWAY_URL: "http://127.0.0.1:8000", GATEWAY_KEY: "11".repeat(32) };
const TOOLS_CHANGED = "notifications/tools/list_changed";
const QUESTION = { message: "Sure?", requestedSchema: { type: "object", properties: {} } };

/** The backends `wiki` and `other` behind the local listener, and an operator in another process. */
async function startWiki(script = {}, settings = {}, rest = {}) {
  const stack = new AsyncDisposableStack();
  const backend = stack.use(startScriptedBackend({
    tools: [tool("search"), tool("edit"), tool("a.b")],
    prompts: [{ name: "search" }],
    resources: [{ uri: "wiki://home", name: "home" }],
    capabilities: { tools: {}, prompts: {}, resources: { subscribe: true } },
    instructions: "Search first.",
    ...script,
  }));
  const other = stack.use(startScriptedBackend());
  const config = { mcpServers: { wiki: backend.config(settings), other: other.config() }, ...rest };
  const gateway = stack.use(await startLocalGateway(config));
  const { kv, clock } = gateway;
  const operator = { kv, clock, env: ENV, config: { login: { unused: UNUSED_LOGIN }, ...config } };
  return {
    backend,
    gateway,
    operator,
    async run(...args) {
      const result = await cli(operator, ["tools", ...args]);
      assert.equal(result.code, 0, result.stderr);
      clock.advance(5000);
      return result;
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

async function assertDisabled(client, method, params, words = /^disabled: /) {
  const { message, data } = await client.error(method, params);
  assert.equal(data?.error, "disabled", message);
  assert.match(message, words);
}

Deno.test("every entry point gives the reason, but only to those who may use the tool", async () => {
  const access = [{ groups: ["staff"], allow: ["*"] }, { groups: ["guest"], allow: ["one.write"] }];
  await using rig = await startGoverned({ access });
  const [staff, guest] = [
    await rig.caller({ groups: ["staff"] }),
    await rig.caller({ groups: ["guest"] }),
  ];
  await staff.call("one_echo");
  await new ToolSwitch(rig.core).disable("one.ECHO", "It leaks", { traceId: "t", user: "ops" });
  rig.clock.advance(5000);
  for (const entryPoint of ENTRY_POINTS) {
    const { refusal, body } = await callThrough(entryPoint, rig.gateway, staff.token, "one_echo");
    assert.equal(refusal, "disabled", entryPoint);
    assert.match(JSON.stringify(body), /It leaks/);
  }
  const { refusal } = await callThrough("rest", rig.gateway, guest.token, "one_echo");
  assert.equal(refusal, "forbidden_scope");
  assert.equal(rig.backend.received("tools/call").length, 1);
  assert.match(rig.events().find(({ outcome }) => outcome === "disabled").detail, /It leaks$/);
});

for (const era of ERAS) {
  Deno.test(`a ${era} client's list follows a tool that is disabled and enabled`, async () => {
    await using rig = await startWiki({}, { pin: era === "modern" ? "enforce" : "off" });
    const client = await connect(rig.gateway, { era });
    const all = await client.toolNames();
    await using stream = await client.listen();
    await rig.run("disable", "wiki.search", "--reason", "Under review");
    await stream.first(TOOLS_CHANGED);
    assert.deepEqual(await client.toolNames(), all.filter((name) => name !== "wiki_search"));
    await assertDisabled(client, "tools/call", { name: "wiki_search" }, /: Under review$/);
    await client.call("wiki_edit");
    await client.result("prompts/get", { name: "wiki_search" });
    stream.messages.length = 0;
    await rig.run("enable", "wiki.search");
    await stream.first(TOOLS_CHANGED);
    assert.deepEqual(await client.toolNames(), all);
    await client.call("wiki_search");
  });

  Deno.test(`a disabled backend serves a ${era} client nothing, and is not contacted`, async () => {
    await using rig = await startWiki({ era: "modern" });
    const client = await connect(rig.gateway, { era });
    if (era === "legacy") await client.result("resources/subscribe", { uri: "wiki://home" });
    await using stream = await client.listen({
      toolsListChanged: true,
      resourceSubscriptions: ["wiki://home"],
    });
    await until(() => rig.backend.listeners.size === 1);
    await rig.run("disable", "wiki.*", "--reason", "Breached");
    await stream.first(TOOLS_CHANGED);
    await until(() => rig.backend.listeners.size === 0);
    const before = rig.backend.requests.length;
    assert.deepEqual(await client.toolNames(), ["other_echo"]);
    assert.deepEqual((await client.result("prompts/list")).prompts, []);
    assert.deepEqual((await client.result("resources/list")).resources, []);
    assert.equal((await connect(rig.gateway, { era })).introduction.instructions, undefined);
    for (const name of ["wiki_search", "wiki_a_b"]) {
      await assertDisabled(client, "tools/call", { name }, /Breached/);
    }
    await assertDisabled(client, "prompts/get", { name: "wiki_search" });
    await assertDisabled(client, "resources/read", { uri: "wiki://home" });
    if (era === "legacy") await assertDisabled(client, "resources/subscribe", { uri: "wiki://a" });
    await client.call("other_echo");
    assert.equal(rig.backend.requests.length, before);
    await rig.run("enable", "wiki.*");
    await until(() => rig.backend.listeners.size === 1);
    rig.backend.broadcast("notifications/resources/updated", { uri: "wiki://home" });
    await stream.first("notifications/resources/updated");
  });

  for (const backendEra of ERAS) {
    Deno.test(`a ${era} client's input does not reach a disabled ${backendEra} tool`, async () => {
      const inputRequests = { sure: { method: "elicitation/create", params: QUESTION } };
      const ask = async (call) =>
        backendEra === "modern"
          ? { resultType: "input_required", inputRequests }
          : (await call.ask("elicitation/create", QUESTION), text("done"));
      await using rig = await startWiki({ era: backendEra, on: { "tools/call": ask } });
      const client = await connect(rig.gateway, { era, capabilities: { elicitation: {} } });
      const answer = { action: "accept", content: {} };
      const messages = messagesOf(await client.send("tools/call", { name: "wiki_edit" }));
      const { value: { id, result } } = await messages.next();
      await rig.run("disable", "wiki.edit");
      if (era === "legacy") {
        await client.post({ id, result: answer });
        assert.equal((await Array.fromAsync(messages)).pop().error.data.error, "disabled");
      } else {
        await Array.fromAsync(messages);
        await assertDisabled(client, "tools/call", {
          name: "wiki_edit",
          requestState: result.requestState,
          inputResponses: { [Object.keys(result.inputRequests)[0]]: answer },
        });
      }
      assert.equal(rig.backend.received("tools/call").length, 1);
      assert.equal(rig.backend.received("response").length, 0);
    });
  }
}

Deno.test("named and search endpoints refuse a disabled tool under any name", async () => {
  const endpoints = {
    few: { tools: ["wiki.*"], overrides: { "wiki.search": { name: "find" } } },
    all: { tools: ["*"], search: true },
  };
  await using rig = await startWiki({}, {}, { endpoints });
  const at = (name) =>
    Object.assign(new McpClient(rig.gateway), {
      url: `${rig.gateway.url}/mcp/${name}`,
    });
  const [searchTool, callTool] = await at("all").toolNames();
  const found = async () => JSON.stringify(await at("all").call(searchTool, { query: "search" }));
  assert.match(await found(), /wiki_search/);
  for (const pattern of ["wiki.search", "wiki.*"]) {
    await rig.run("disable", pattern);
    await assertDisabled(at("few"), "tools/call", { name: "find" });
    const params = { name: callTool, arguments: { name: "wiki_search" } };
    await assertDisabled(at("all"), "tools/call", params);
    assert.doesNotMatch(await found(), /wiki_search/);
    assert.ok(!(await at("few").toolNames()).includes("find"));
  }
});

Deno.test("a disabled tool outlives a restart and its backend's rename", async () => {
  await using rig = await startWiki();
  const { kv, clock } = rig.gateway;
  rig.operator.config.mcpServers.twin = rig.backend.config();
  await rig.run("disable", "wiki.search");
  const mcpServers = { docs: rig.backend.config(), twin: rig.backend.config() };
  await using restarted = await startLocalGateway({ mcpServers }, { kv, clock });
  const client = new McpClient(restarted);
  await assertDisabled(client, "tools/call", { name: "docs_search" });
  await client.call("twin_search");
  rig.operator.config.mcpServers = mcpServers;
  assert.deepEqual((await cliJson(rig.operator, "tools disabled"))[0][0].backends, ["docs"]);
  await rig.run("enable", "docs.search");
  await client.call("docs_search");
});

Deno.test("the commands say what a pattern did not do, and are audited", async () => {
  const tools = { search: { risk: "READ_ONLY" }, edit: { risk: "DESTRUCTIVE" } };
  await using rig = await startWiki({}, { tools });
  const { operator } = rig;
  await assertFails(operator, "tools disable nowhere.x", 3, /matches no backend/);
  await assertFails(operator, "tools disable wiki_search", 3, /as in "wiki.search"/);
  await assertFails(operator, "tools disable wiki.serach", 3, /matches no declared tool/);
  await assertFails(operator, `tools disable wiki.edit --reason ${"x".repeat(201)}`, 2, /200/);
  await assertFails(operator, "tools enable wiki.edit", 3, /nothing that is disabled/);
  assert.match((await rig.run("disable", "other.ecko")).stderr, /matches no tool/);
  assert.equal((await rig.run("disable", "other.echo")).stderr, "");
  assert.equal((await rig.run("enable", "other.*")).stdout.length, 2);
  await rig.run("disable", "wiki", "--reason", "Breached");
  await assertFails(operator, "tools enable wiki.edit", 3, /is disabled by "wiki.\*"/);
  await rig.run("disable", "wiki.edit");
  assert.match((await rig.run("disabled")).stdout[1], /^wiki\.\* +wiki .* Breached$/);
  assert.deepEqual((await rig.run("enable", "wiki.*")).stdout, [
    "Enabled: wiki.*",
    "Still disabled: wiki.edit",
  ]);
  const events = await cliJson(operator, "audit list --action tool.* --limit 3");
  assert.deepEqual(events.map(({ action, detail }) => `${action} ${detail}`), [
    "tool.enable wiki.*",
    "tool.disable wiki.edit",
    "tool.disable wiki.*: Breached",
  ]);
});

Deno.test("withdrawing under warn says that the tool still runs, and what stops it", async () => {
  await using rig = await startWiki({}, { pin: "warn" });
  await new McpClient(rig.gateway).toolNames();
  await until(() => eventsOf(rig.gateway, "pin.first").length === 2);
  const said = (await rig.run("withdraw", "wiki.search")).stdout.join("\n");
  assert.match(said, /still served[^]*tools disable wiki\.search$/);
  assert.doesNotMatch(said, /Withdrawn/);
});
