import assert from "node:assert/strict";
import { taskScript } from "../../../support/guarded_tasks.ts";
import { connect } from "../../../support/mcp.ts";
import { text, tool } from "../../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { TASKS } from "../../../support/tasks.ts";

const RELATED = "io.modelcontextprotocol/related-task";

function modernWith(on) {
  const script = taskScript("modern", text("done"));
  return startScriptedRelay({ a: { ...script, on: { ...script.on, ...on } } });
}

async function startedAt(relay) {
  const client = await connect(relay.gateway, { era: "modern", capabilities: TASKS });
  const { taskId } = await client.call("a_echo");
  return () => client.request("tasks/get", { taskId });
}

Deno.test("a later task under the same backend id is not taken for the client's", async () => {
  const later = { taskId: "theirs", createdAt: "2028-01-01T00:00:00Z", status: "completed" };
  await using relay = await modernWith({
    "tasks/get": () => ({ ...later, result: text("private") }),
  });
  const { result } = await (await startedAt(relay))();
  assert.equal(result.status, "failed");
  assert.ok(!JSON.stringify(result).includes("private"));
});

Deno.test("a malformed task is the backend's failure", async () => {
  await using noId = await modernWith({ "tools/call": () => ({ resultType: "task" }) });
  const { message } = await (await connect(noId.gateway)).error("tools/call", { name: "a_echo" });
  assert.match(message, /without a usable id/);

  const empty = { taskId: "theirs", createdAt: "2027-01-01T00:00:00Z", status: "completed" };
  await using noResult = await modernWith({ "tasks/get": () => empty });
  assert.match((await (await startedAt(noResult))()).result.error.message, /malformed/);
});

Deno.test("a backend's task ids and a client's do not cross the gateway", async () => {
  const result = { ...text("done"), task: { taskId: "a ticket", status: "working" } };
  function answer({ notify }) {
    notify("notifications/tasks/status", { taskId: "theirs", status: "working" });
    return result;
  }
  await using relay = await startScriptedRelay({
    a: { tools: [tool("echo")], on: { "tools/call": answer } },
  });
  const params = { name: "a_echo", task: {}, _meta: { [RELATED]: { taskId: "theirs" } } };
  const reply = await (await connect(relay.gateway)).request("tools/call", params);
  assert.deepEqual([reply.result, reply.messages], [result, []]);
  assert.deepEqual(relay.backends.a.received("tools/call")[0].params, { name: "echo" });
});

Deno.test("a modern client must declare the extension to ask about a task", async () => {
  await using relay = await modernWith({});
  const client = await connect(relay.gateway, { era: "modern" });
  for (const method of ["tasks/get", "tasks/update", "tasks/cancel", "subscriptions/listen"]) {
    const params = method.startsWith("tasks")
      ? { taskId: "a" }
      : { notifications: { taskIds: ["a"] } };
    const { status, error } = await client.request(method, params);
    assert.deepEqual([status, error.code, error.data.requiredCapabilities], [400, -32021, TASKS]);
  }
});
