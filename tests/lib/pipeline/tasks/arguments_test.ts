import assert from "node:assert/strict";
import { startHook } from "../../../support/guarded.ts";
import { ERAS, until } from "../../../support/mcp.ts";
import { textOf } from "../../../support/sdk_client.ts";
import { startTasks } from "../../../support/tasks.ts";

for (const era of ERAS) {
  Deno.test(`a hook sees the arguments of a ${era} client's task once, and no event shows them`, async () => {
    await using hook = startHook(() => ({ decision: "deny" }));
    const guardrails = [{ on: ["arguments"], hook: hook.settings, action: "observe" }];
    const rule = { fixed: { team: "red" } };
    await using world = await startTasks("modern", { rule, config: { guardrails } });
    const client = await world.client(era);
    const taskId = await client.start({ text: "confidential" });
    await client.get(taskId);
    await client.collect(taskId);
    assert.equal(hook.received.length, 1);
    assert.ok(!world.gateway.stdout.join().includes("confidential"));
  });
}

Deno.test("a task is judged again by the arguments that were sent", async () => {
  const guardrails = [{ on: ["arguments"], patterns: { word: "mine" }, action: "redact" }];
  await using world = await startTasks("modern", { config: { guardrails } });
  const { gateway, settings } = world;
  const client = await world.client("modern");
  const taskId = await client.start({ text: "mine" });
  await client.collect(taskId);
  const tools = { job: { risk: "READ_ONLY", when: "args.text == 'mine'" } };
  const mcpServers = { b: { ...settings.mcpServers.b, tools } };
  await gateway.restart({ config: { ...settings, mcpServers } });
  assert.equal((await client.error("tasks/get", { taskId })).data.error, "condition_failed");
});

Deno.test("a task of a renamed tool, or of a search endpoint, can be collected", async () => {
  const endpoints = {
    search: { tools: ["*"], search: true },
    renamed: { overrides: { "b.job": { name: "work" } } },
  };
  await using world = await startTasks("legacy", { config: { endpoints } });
  const calls = { search: ["call_tool", { name: "b_job", arguments: {} }], renamed: ["work", {}] };
  for (const [path, [name, given]] of Object.entries(calls)) {
    const client = await world.client("modern");
    client.url += `/${path}`;
    const started = await client.call(name, given);
    const result = started.taskId ? (await client.collect(started.taskId)).result : started;
    assert.equal(textOf(result), "done", path);
  }
});

Deno.test("a subscription to a task's status is not acknowledged, so its client polls", async () => {
  await using world = await startTasks("modern");
  const client = await world.client("modern");
  const notifications = { toolsListChanged: true, taskIds: [await client.start({})] };
  await using stream = await client.listen(notifications);
  const { params } = await until(() => stream.messages[0]);
  assert.deepEqual(params.notifications, { toolsListChanged: true });
});
