import assert from "node:assert/strict";
import { watchBackground } from "../../../support/background.ts";
import { DAY, MINUTE } from "../../../../lib/base/clock.ts";
import { callThrough } from "../../../support/governed.ts";
import { connect, ERAS, messagesOf, until } from "../../../support/mcp.ts";
import { textOf } from "../../../support/sdk_client.ts";
import { ANSWER, startTasks, TASKS } from "../../../support/tasks.ts";

function endings(world) {
  return world.events().map(({ outcome, credits }) => [outcome, credits]);
}

for (const backendEra of ERAS) {
  for (const era of ERAS) {
    const pairing = `${era} client, ${backendEra} backend`;

    Deno.test(`a task outlasts a restart, and two collectors cause one charge: ${pairing}`, async () => {
      await using world = await startTasks(backendEra);
      const client = await world.client(era);
      const id = await client.start({ until: world.gate, status: "Busy" });
      assert.notEqual(id, world.backend.ids[0]);
      await world.gateway.restart();
      assert.equal((await client.get(id)).statusMessage, "Busy");
      assert.deepEqual(endings(world), []);

      const other = client.at(await world.addInstance());
      await world.release();
      for (const { result } of await Promise.all([client.collect(id), other.collect(id)])) {
        assert.equal(textOf(result), "done");
      }
      world.backend.forget();
      assert.equal(textOf((await other.collect(id)).result), "done");
      assert.deepEqual(endings(world), [["success", 5]]);
      assert.equal(await world.used(), 5);
      const [start] = world.events("task.start");
      assert.equal(start.detail, `task ${id}`);
      assert.equal(world.events()[0].traceId, start.traceId);
    });

    Deno.test(`a failed or lost task is free, and a cancelled one is not: ${pairing}`, async () => {
      await using world = await startTasks(backendEra);
      const client = await world.client(era);
      const failing = await client.start({ fail: "tool" });
      assert.equal((await client.collect(failing)).result.isError, true);
      assert.equal((await client.get(failing)).status, era === "modern" ? "completed" : "failed");
      assert.ok((await client.collect(await client.start({ fail: "protocol" }))).error);

      const taskId = await client.start({ until: world.gate });
      await client.result("tasks/cancel", { taskId });
      assert.equal((await client.get(taskId)).status, "cancelled");
      await until(async () => await world.backend.statusOf(world.backend.ids[2]) === "cancelled");
      const again = await client.request("tasks/cancel", { taskId });
      assert.equal(again.error?.code, era === "modern" ? undefined : -32602);

      const lost = await client.start({ until: world.gate });
      world.backend.forget();
      assert.match((await client.collect(lost)).error.message, /no longer has the task/);
      assert.deepEqual(endings(world), [["error", 0], ["error", 0], ["cancelled", 5], [
        "error",
        0,
      ]]);
      await until(async () => await world.used() === 5);
    });
  }

  Deno.test(`a ${backendEra} task that nobody collects is settled by its outcome`, async () => {
    await using world = await startTasks(backendEra);
    const client = await world.client("modern");
    await client.start({});
    await until(() => world.events().length === 1);

    await client.start({ until: world.gate, fail: "tool" });
    await client.start({ until: `${world.gate}.never` });
    await world.gateway.restart();
    await world.release();
    await until(async () => await world.backend.statusOf(world.backend.ids[1]) !== "working");
    world.clock.advance(6 * MINUTE);
    await until(() => world.events().length === 2);
    assert.deepEqual(endings(world), [["success", 5], ["error", 0]]);
    await until(async () => await world.used() === 10);
  });

  Deno.test(`a ${backendEra} task is cancelled and charged at the end of its life`, async () => {
    await using world = await startTasks(backendEra, { config: { limits: { taskSeconds: 120 } } });
    const client = await world.client("modern");
    const taskId = await client.start({ until: world.gate });
    assert.equal((await client.get(taskId)).ttlMs, 2 * MINUTE);
    world.clock.advance(6 * MINUTE);
    assert.equal((await client.error("tasks/get", { taskId })).code, -32602);
    await until(async () => await world.backend.statusOf(world.backend.ids[0]) === "cancelled");
    assert.deepEqual(endings(world), [["error", 5]]);
    assert.match(world.events()[0].detail, /limits.taskSeconds/);
    world.clock.advance(2 * DAY);
    assert.equal(await world.used(), 5);
  });

  Deno.test(`a ${backendEra} task's question is asked and answered after a restart`, async () => {
    await using world = await startTasks(backendEra);
    const client = await world.client("modern");
    const taskId = await client.start({ before: world.gate, ask: "Sure?" });
    await world.gateway.restart();
    await world.release();
    const [key] = Object.keys((await client.reach(taskId, "input_required")).inputRequests);
    assert.equal((await client.error("tasks/update", { taskId })).code, -32602);
    const inputResponses = { [key]: ANSWER, unasked: ANSWER };
    await client.at(await world.addInstance()).result("tasks/update", { taskId, inputResponses });
    assert.equal(textOf((await client.collect(taskId)).result), "done yes");
  });

  Deno.test(`a ${backendEra} process's result outlasts it, and its unfinished task fails`, async () => {
    await using world = await startTasks(backendEra, { stdio: true });
    const client = await world.client("modern");
    const ended = await client.start({});
    await client.collect(ended);
    const cancelled = await client.start({ until: world.gate });
    await client.at(await world.addInstance()).result("tasks/cancel", { taskId: cancelled });
    const running = await client.start({ until: world.gate });
    await world.gateway.restart();
    assert.equal(textOf((await client.collect(ended)).result), "done");
    assert.match((await client.collect(running)).error.message, /no longer has the task/);
    assert.deepEqual(endings(world), [["success", 5], ["cancelled", 5], ["error", 0]]);
  });

  Deno.test(`the gateway polls a ${backendEra} task for REST, a batch and search`, async () => {
    const endpoints = { find: { search: true } };
    await using world = await startTasks(backendEra, { config: { endpoints } });
    for (const entryPoint of ["rest", "batch", "legacy", "modern"]) {
      const { body } = await callThrough(entryPoint, world.gateway, world.key, "b_job");
      assert.equal(textOf(body), "done", entryPoint);
      assert.ok(!JSON.stringify(body).includes(world.backend.ids.at(-1)));
    }
    const client = await world.client("legacy", { at: { url: world.gateway.url } });
    Object.assign(client, { url: `${client.url}/find` }).options.sessionId = undefined;
    assert.equal(textOf(await client.call("call_tool", { name: "b_job", arguments: {} })), "done");
    assert.deepEqual(endings(world), Array(5).fill(["success", 5]));
  });

  Deno.test(`a polled ${backendEra} task reports progress, and is cancelled with its call`, async () => {
    await using world = await startTasks(backendEra, {
      config: { limits: { taskWaitSeconds: 60 } },
    });
    const client = await world.client("legacy");
    const isCancelled = async () =>
      await world.backend.statusOf(world.backend.ids.at(-1)) === "cancelled";
    const given = { until: world.gate, status: "Busy" };
    const params = { name: "b_job", arguments: given, _meta: { progressToken: "p" } };
    const messages = messagesOf(await client.send("tools/call", params, { id: "call" }));
    for (let last = 0, isSeen = false; !isSeen;) {
      const { progress, progressToken, message, total } = (await messages.next()).value.params;
      assert.ok(progress > last && progressToken === "p");
      last = progress;
      isSeen = backendEra === "legacy" ? total === 2 : message === "Busy";
    }
    await client.post({ method: "notifications/cancelled", params: { requestId: "call" } });
    await until(isCancelled);
    await Array.fromAsync(messages);

    const waiting = messagesOf(await client.send("tools/call", params));
    await waiting.next();
    world.clock.advance(MINUTE);
    assert.match((await Array.fromAsync(waiting)).pop().error.message, /limits.taskWaitSeconds/);
    await until(isCancelled);
    assert.deepEqual(endings(world), [["cancelled", 5], ["error", 0]]);
  });

  Deno.test(`a ${backendEra} backend's tasks are advertised in each client's own form`, async () => {
    await using world = await startTasks(backendEra);
    const supportOf = async (client) =>
      (await client.result("tools/list")).tools.map(({ execution }) => execution?.taskSupport);
    const legacy = await world.client("legacy");
    const { tasks, extensions } = legacy.introduction.capabilities;
    assert.deepEqual(tasks, { list: {}, cancel: {}, requests: { tools: { call: {} } } });
    assert.equal(extensions, undefined);
    const plain = backendEra === "modern" ? "optional" : undefined;
    assert.deepEqual(await supportOf(legacy), ["optional", plain]);
    const { capabilities } = (await world.client("modern")).introduction;
    assert.deepEqual([capabilities.tasks, capabilities.extensions], [undefined, TASKS.extensions]);
    const older = await connect(world.gateway, { token: world.key, version: "2025-06-18" });
    assert.equal(older.introduction.capabilities.tasks, undefined);
    assert.equal(
      textOf(await older.result("tools/call", { name: "b_job", arguments: {}, task: {} })),
      "done",
    );
  });

  Deno.test(`with pollTask off, a ${backendEra} backend's refusal reaches a client without tasks`, async () => {
    await using world = await startTasks(backendEra, { rule: { pollTask: false } });
    const client = await world.client("legacy");
    const { code } = await client.error("tools/call", { name: "b_job", arguments: {} });
    assert.equal(code, backendEra === "legacy" ? -32601 : -32021);
    assert.equal(textOf((await client.collect(await client.start())).result), "done");
  });
}

Deno.test("a legacy client gets the task that it asked for, also if the backend made none", async () => {
  await using world = await startTasks("modern");
  const client = await world.client("legacy");
  const taskId = await client.start({}, "b_plain");
  const { result } = await client.collect(taskId);
  assert.equal(textOf(result), "at once");
  assert.deepEqual(result._meta, { "io.modelcontextprotocol/related-task": { taskId } });
  assert.deepEqual(endings(world), [["success", 1]]);
});

Deno.test("a result larger than a record is kept whole", async () => {
  await using world = await startTasks("modern");
  const client = await world.client("modern");
  const text = "é🙂".repeat(60_000);
  const id = await client.start({ text });
  await client.collect(id);
  await world.gateway.restart();
  assert.equal(textOf((await client.collect(id)).result), text);
});

Deno.test("a poll writes nothing", async () => {
  using background = watchBackground();
  await using world = await startTasks("modern");
  const client = await world.client("modern");
  const id = await client.start({ until: world.gate, status: "Busy" });
  const versions = async () =>
    (await Array.fromAsync(world.gateway.kv.list({ prefix: [] })))
      .filter(({ key }) => !/^(audit|usage|key_use|api_key)/.test(key[0]))
      .map(({ key, versionstamp }) => `${key} ${versionstamp}`);
  await client.get(id);
  await background.idle();
  const before = await versions();
  for (let count = 0; count < 20; count++) await client.get(id);
  await background.idle();
  assert.deepEqual(await versions(), before);
  assert.deepEqual(world.events("tasks/get"), []);
});
