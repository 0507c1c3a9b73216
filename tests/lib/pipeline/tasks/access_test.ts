import assert from "node:assert/strict";
import { createApiKey } from "../../../support/api_key.ts";
import { decide, linkIn } from "../../../support/approvals.ts";
import { startGateway } from "../../../support/gateway.ts";
import { openDeployment } from "../../../support/live_config.ts";
import { ANALYST, signIn } from "../../../support/oauth_client.ts";
import { signedInBrowser } from "../../../support/signed_in.ts";
import { ERAS, McpClient, until } from "../../../support/mcp.ts";
import { TOKEN } from "../../../support/planted.ts";
import { textOf } from "../../../support/sdk_client.ts";
import { startTaskBackend } from "../../../support/task_backends.ts";
import { ANSWER, startTasks, TASKS } from "../../../support/tasks.ts";
import { ToolSwitch } from "../../../../lib/operations/admin/tool_switch.ts";

const METHODS = {
  legacy: ["tasks/get", "tasks/result", "tasks/cancel"],
  modern: ["tasks/get", "tasks/update", "tasks/cancel"],
};
const ACTOR = { traceId: "test" };

/** Each change that ends a caller's access to a tool, by the refusal that it leads to. */
const WITHDRAWALS = {
  forbidden_scope: ({ gateway, settings }) =>
    gateway.restart({
      config: { ...settings, access: [{ emails: ["analyst@example.com"], allow: ["b.plain"] }] },
    }),
  condition_failed({ gateway, settings }) {
    const tools = { job: { risk: "READ_ONLY", when: "args.text == 'other'" } };
    const mcpServers = { b: { ...settings.mcpServers.b, tools } };
    return gateway.restart({ config: { ...settings, mcpServers } });
  },
  async disabled({ core, clock }) {
    await new ToolSwitch(core).disable("b.job", "A test", ACTOR);
    clock.advance(6000);
  },
  async suspended({ core, tenant, clock }) {
    await core.tenants.change(tenant, { suspended: true });
    clock.advance(6000);
  },
};

for (const era of ERAS) {
  Deno.test(`another's task, and one of another endpoint, look unknown to a ${era} client`, async () => {
    const endpoints = { all: { tools: ["*"] } };
    await using world = await startTasks("modern", { config: { endpoints } });
    const owner = await world.client(era);
    const taskId = await owner.start({ until: world.gate });
    const { key: token } = await createApiKey(world.gateway, { email: "other@example.com" });
    const elsewhere = new McpClient(world.gateway, { ...owner.options, sessionId: undefined });
    elsewhere.url += "/all";
    const unknown = await owner.error("tasks/get", { taskId: "0".repeat(32) });
    assert.equal(unknown.code, -32602);
    for (const other of [await world.client(era, { token }), elsewhere]) {
      for (const method of METHODS[era]) {
        assert.deepEqual(await other.error(method, { taskId, inputResponses: {} }), unknown);
      }
      if (era === "legacy") assert.deepEqual((await other.result("tasks/list")).tasks, []);
    }
    for (const taskId of [world.backend.ids[0], "x".repeat(5000)]) {
      assert.deepEqual(await owner.error("tasks/get", { taskId }), unknown);
    }
    assert.match((await owner.error("tasks/get", {})).message, /taskId/);
    assert.equal((await owner.get(taskId)).status, "working");
  });

  for (const [reason, withdraw] of Object.entries(WITHDRAWALS)) {
    Deno.test(`each request of a ${era} client about its task is refused once ${reason}`, async () => {
      await using world = await startTasks("modern");
      const client = await world.client(era);
      const taskId = await client.start({ text: "mine" });
      await client.collect(taskId);
      await withdraw(world);
      for (const method of METHODS[era]) {
        const { data } = await client.error(method, { taskId, inputResponses: {} });
        assert.equal(data.error, reason, method);
      }
      if (reason === "suspended") return;
      assert.equal(world.events("tasks/cancel")[0].outcome, reason);
      if (era === "legacy") assert.deepEqual((await client.result("tasks/list")).tasks, []);
    });
  }

  Deno.test(`a ${era} client's tasks are bounded, and one that has ended makes room`, async () => {
    await using world = await startTasks("modern", { config: { limits: { tasks: 2 } } });
    const client = await world.client(era);
    const ids = [
      await client.start({ until: world.gate }),
      await client.start({ until: world.gate }),
    ];
    const third = await client.request("tools/call", { name: "b_job", arguments: {}, task: {} });
    if (era === "modern") assert.equal(textOf(third.result), "done");
    else assert.deepEqual([third.error.data.error, world.backend.ids.length], ["rate_limited", 2]);
    await client.result("tasks/cancel", { taskId: ids[1] });
    assert.ok(await client.start({}));
    assert.equal((await client.error("tasks/get", { taskId: ids[1] })).code, -32602);
    assert.equal((await client.get(ids[0])).status, "working");
  });

  Deno.test(`guardrails see a ${era} backend's status, question, answer and result`, async () => {
    const guardrails = [{ on: ["results"], detect: ["secrets"], action: "redact" }, {
      on: ["arguments"],
      patterns: { word: "yes" },
      action: "redact",
    }];
    await using world = await startTasks(era, { config: { guardrails } });
    const client = await world.client("modern");
    const taskId = await client.start({ status: TOKEN, ask: TOKEN, text: TOKEN });
    const { statusMessage, inputRequests } = await client.reach(taskId, "input_required");
    const [[key, { params }]] = Object.entries(inputRequests);
    assert.deepEqual([statusMessage, params.message], Array(2).fill("[REDACTED:secrets]"));
    await client.result("tasks/update", { taskId, inputResponses: { [key]: ANSWER } });
    const { result } = await client.collect(taskId);
    assert.equal(textOf(result), "[REDACTED:secrets] [REDACTED:word]");
    assert.match(world.events("tasks/get")[0].guardrails, /secrets redacted/);
    assert.ok(!world.gateway.stdout.join().includes(TOKEN));
  });
}

Deno.test("a legacy client's list comes in pages", async () => {
  await using world = await startTasks("modern", { config: { limits: { tasks: 30 } } });
  const client = await world.client("legacy");
  const ids = [];
  while (ids.length < 27) ids.push(await client.start({}, "b_plain"));
  const first = await client.result("tasks/list");
  const second = await client.result("tasks/list", { cursor: first.nextCursor });
  assert.deepEqual([...first.tasks, ...second.tasks].map(({ taskId }) => taskId), ids.sort());
  assert.equal(second.nextCursor, undefined);
  assert.equal((await client.error("tasks/list", { cursor: 5 })).code, -32602);
});

Deno.test("collecting an untrusted task marks the client that collects it", async () => {
  const config = { afterUntrusted: { action: "block" } };
  await using world = await startTasks("modern", {
    rule: { untrusted: true, risk: "DESTRUCTIVE" },
    config,
  });
  const taskId = await (await world.client("modern")).start({});
  const other = await world.client("modern", { token: (await createApiKey(world.gateway)).key });
  await other.collect(taskId);
  const { data } = await other.error("tools/call", { name: "b_job", arguments: {} });
  assert.equal(data.error, "blocked");
});

Deno.test("a task is not asked for at a backend that has been moved or removed", async () => {
  await using world = await startTasks("modern");
  await using moved = startTaskBackend("modern");
  const client = await world.client("modern");
  const { gateway, settings } = world;
  const taskId = await client.start({ until: world.gate });
  const b = { ...settings.mcpServers.b, ...moved.config };
  await gateway.restart({ config: { ...settings, mcpServers: { b } } });
  assert.match((await client.collect(taskId)).error.message, /no longer has the task/);

  await client.start({ until: world.gate });
  await gateway.restart({ config: { ...settings, mcpServers: {} } });
  world.clock.advance(6 * 60_000);
  await until(async () => await world.used() === 0);
  assert.deepEqual(world.events().map(({ outcome }) => outcome), ["error", "error"]);
});

Deno.test("an approval is spent by a task's start, and none is needed to collect it", async () => {
  await using backend = startTaskBackend("modern");
  const b = { ...backend.config, tools: { job: { risk: "EXTERNAL_MUTATION", approval: "user" } } };
  await using gateway = await startGateway({ config: { mcpServers: { b } } });
  const token = (await signIn(gateway, ANALYST)).access_token;
  const client = new McpClient(gateway, { token });
  const start = () => client.result("tools/call", { name: "b_job", arguments: {}, task: {} });
  const link = linkIn(await start());
  await decide(await signedInBrowser(gateway, ANALYST), link);
  const { taskId } = (await start()).task;
  assert.notEqual(linkIn(await start()), link);
  assert.equal(textOf(await client.result("tasks/result", { taskId })), "done");
  assert.equal(backend.ids.length, 1);
});

Deno.test("a task follows the live configuration", async () => {
  await using backend = startTaskBackend("modern");
  const b = { ...backend.config, tools: { job: { risk: "READ_ONLY" } } };
  await using live = await openDeployment({ mcpServers: { b } });
  const client = new McpClient(await live.start(), {
    token: live.token,
    era: "modern",
    capabilities: TASKS,
  });
  const { taskId } = await client.call("b_job", { until: "never" });
  await live.apply({ mcpServers: { b, c: b } });
  assert.equal((await client.result("tasks/get", { taskId })).status, "working");
  await live.apply({ access: [{ emails: ["*"], allow: ["c.*"] }] });
  assert.equal((await client.error("tasks/get", { taskId })).data.error, "forbidden_scope");
});
