// MCP's tasks with the official clients and servers, through two instances in turn.
import assert from "node:assert/strict";
import * as v2 from "@modelcontextprotocol/client";
import { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import { denoEntry } from "../lib/backends/stdio/rig.ts";
import { connectLegacyClient, connectModernClient } from "../support/era_clients.ts";
import { ERAS, until } from "../support/mcp.ts";
import { startRoundRobin } from "../support/round_robin.ts";
import { textOf } from "../support/sdk_client.ts";
import { ANSWER, startTasks } from "../support/tasks.ts";

async function legacyTask(url, headers, params, answer = () => ANSWER) {
  await using peer = await connectLegacyClient(url, { headers, answer });
  await peer.client.listTools();
  const seen = await Array.fromAsync(peer.client.experimental.tasks.callToolStream(params));
  assert.equal(seen[0].type, "taskCreated", Deno.inspect(seen));
  assert.ifError(seen.at(-1).error);
  const { taskId } = seen[0].task;
  const { tasks } = await peer.client.experimental.tasks.listTasks();
  assert.equal(tasks.find((task) => task.taskId === taskId).status, "completed");
  return { taskId, result: seen.at(-1).result };
}

async function modernTask(url, headers, params) {
  const tasks = new TasksClientExtension();
  const client = new v2.Client({ name: "test", version: "1" }, {
    capabilities: { elicitation: { form: {}, url: {} }, sampling: {} },
    versionNegotiation: { mode: { pin: "2026-07-28" } },
    extensions: [tasks],
  });
  await client.connect(
    new v2.StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }),
  );
  await using _client = { [Symbol.asyncDispose]: () => client.close() };
  const { task: { taskId } } = await tasks.callTool(params);
  const { result } = await tasks.waitFor(taskId, {
    async onUpdate({ inputRequests = {} }) {
      for (const key of Object.keys(inputRequests)) await tasks.update(taskId, { [key]: ANSWER });
    },
  });
  return { taskId, result };
}

for (const era of ERAS) {
  for (const stdio of [false, true]) {
    Deno.test(`tasks of a ${era} ${stdio ? "stdio" : "HTTP"} backend`, async (t) => {
      await using world = await startTasks(era, { stdio });
      await using proxy = await startRoundRobin([
        world.gateway.url,
        (await world.addInstance()).url,
      ]);
      const headers = { authorization: `Bearer ${world.key}` };
      const params = { name: "b_job", arguments: { ask: "Sure?", status: "Busy" } };

      for (const [name, run] of Object.entries({ v1: legacyTask, v2: modernTask })) {
        await t.step(`the ${name} client runs one, and answers its question`, async () => {
          const { taskId, result } = await run(`${proxy.url}/mcp`, headers, params);
          assert.equal(textOf(result), "done yes");
          for (const id of world.backend?.ids ?? []) {
            assert.ok(!JSON.stringify([taskId, result]).includes(id));
          }
        });
      }

      // Only the instance that runs a modern process can take a later round to it.
      const url = `${stdio && era === "modern" ? world.gateway.url : proxy.url}/mcp`;
      for (
        const [name, connect] of Object.entries({
          v1: connectLegacyClient,
          v2: connectModernClient,
        })
      ) {
        await t.step(`the gateway polls for a ${name} client that asks for none`, async () => {
          await using peer = await connect(url, { headers, answer: () => ANSWER });
          await peer.client.listTools();
          const updates = [];
          const result = await peer.call(params, { onprogress: (one) => updates.push(one) });
          assert.equal(textOf(result), "done yes");
          assert.ok(updates.length > 0);
        });
      }

      await until(() => world.events().filter(({ credits }) => credits).length === 4);
      assert.equal(await world.used(), 20);
      assert.equal(world.events("task.start").length, 2);
    });
  }
}

Deno.test("server-everything's research runs as the v1 client's task", async () => {
  const entry = denoEntry(["npm:@modelcontextprotocol/server-everything@2026.8.31"]);
  const mcpServers = { e: { ...entry, tools: { "*": { risk: "READ_ONLY" } } } };
  await using world = await startTasks("legacy", { config: { mcpServers } });
  const { result } = await legacyTask(
    `${world.gateway.url}/mcp`,
    { authorization: `Bearer ${world.key}` },
    { name: "e_simulate-research-query", arguments: { topic: "python", ambiguous: true } },
    () => ({ action: "accept", content: { interpretation: "snake" } }),
  );
  assert.match(textOf(result), /Research Report: python \(snake\)/);
});
