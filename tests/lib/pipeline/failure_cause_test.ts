import assert from "node:assert/strict";
import { eventsOf } from "../../support/audited.ts";
import { McpClient, startLocalGateway } from "../../support/mcp.ts";
import { rpcError, startScriptedBackend, text, tool } from "../../support/scripted_backend.ts";

async function startFailing(config = {}) {
  const stack = new AsyncDisposableStack();
  const answers = {
    rpc: ({ say }) => rpcError(-32000, say),
    result: ({ say }) => ({ ...text(say), isError: true }),
    http: () => new Response("", { status: 502 }),
  };
  const backend = stack.use(startScriptedBackend({
    tools: [tool("fail"), tool("drop.table")],
    on: { "tools/call": ({ params }) => answers[params.arguments.how](params.arguments) },
  }));
  const mcpServers = {
    db: backend.config({
      headers: { "x-key": "Key ${env:DB_KEY}" },
      tools: { fail: { risk: "READ_ONLY" } },
    }),
  };
  const gateway = stack.use(
    await startLocalGateway({ mcpServers, ...config }, { env: { DB_KEY: "plain-words" } }),
  );
  return {
    async call(given, name = "db_fail") {
      const client = new McpClient(gateway);
      const { error } = await client.request("tools/call", { name, arguments: given });
      return { error, detail: eventsOf(gateway, "tools/call").at(-1).detail };
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

Deno.test("a failed call's event has the backend's message, bounded and redacted", async () => {
  await using rig = await startFailing();
  const detailOf = async (given) => (await rig.call(given)).detail;
  assert.equal(await detailOf({ how: "rpc", say: "No table" }), "JSON-RPC error -32000: No table");
  assert.equal(await detailOf({ how: "result", say: "No row" }), "Tool error: No row");
  assert.match(await detailOf({ how: "http" }), /^Backend "db" .*502/);
  const say = "Bearer abc.def and hunter2 failed";
  assert.equal(
    await detailOf({ how: "result", say, login: { password: "hunter2" } }),
    "Tool error: [redacted] and [redacted] failed",
  );
  assert.equal(
    await detailOf({ how: "result", say: "Not plain-words" }),
    "Tool error: Not [redacted]",
  );
  const whole = "long ".repeat(40);
  assert.equal(await detailOf({ how: "result", say: whole }), `Tool error: ${whole}`);
  for (const say of [`${whole}!`, whole.repeat(1250)]) {
    assert.equal(await detailOf({ how: "result", say }), `Tool error: ${whole.trim()}…`);
  }
});

Deno.test("audit.backendMessages leaves the backend's message out", async () => {
  await using rig = await startFailing({ audit: { backendMessages: false } });
  assert.equal((await rig.call({ how: "rpc", say: "No table" })).detail, "JSON-RPC error -32000");
  assert.equal((await rig.call({ how: "result", say: "No row" })).detail, "Tool error");
});

Deno.test("the event tells an undeclared tool from an unknown name, and the caller cannot", async () => {
  await using rig = await startFailing();
  const undeclared = await rig.call({}, "db_drop_table");
  const unknown = await rig.call({}, "db_drop_chair");
  assert.equal(
    undeclared.detail,
    'Undeclared tool: "drop.table" has no risk in mcpServers.db.tools',
  );
  assert.equal(unknown.detail, 'Unknown tool: "db_drop_chair"');
  assert.equal(
    JSON.stringify(undeclared.error).replace("table", "chair"),
    JSON.stringify(unknown.error),
  );
});
