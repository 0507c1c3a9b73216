import assert from "node:assert/strict";
import { MAX_WAITING_HOLDS } from "../../../../lib/governance/metering/ledger.ts";
import { createApiKey } from "../../../support/api_key.ts";
import { until } from "../../../support/mcp.ts";
import { startScriptedBackend, text } from "../../../support/scripted_backend.ts";
import { textOf } from "../../../support/sdk_client.ts";
import { ANSWER, startTasks } from "../../../support/tasks.ts";

/** Leaves the tenant room for `room` more calls that wait, as its other people's tasks would. */
async function fill({ core: { credits }, tenant }, room: number) {
  const wait = { waitMs: 86_400_000, traceId: "0".repeat(32) };
  const held = Array.from({ length: MAX_WAITING_HOLDS - room }, async () => {
    const reservation = await credits.reserve({ id: tenant, tier: { name: "open" } }, 1);
    assert.ok(await credits.suspend(reservation, wait));
  });
  return (await Promise.all(held)).length;
}

Deno.test("a tenant with no room for another paid task can still make paid calls", async () => {
  await using world = await startTasks("modern");
  const filled = await fill(world, 1);
  const [legacy, modern] = [await world.client("legacy"), await world.client("modern")];
  const job = { name: "b_job", arguments: { until: world.gate }, task: {} };
  const raced = await Promise.all([1, 2, 3].map(() => legacy.request("tools/call", job)));
  const [{ result: { task } }, ...others] = raced.filter(({ result }) => result);
  assert.deepEqual(others, []);
  const started = world.backend.ids.length;
  const late = await legacy.request("tools/call", job);
  assert.equal(world.backend.ids.length, started);
  for (const { error } of [late, ...raced.filter(({ error }) => error)]) {
    assert.match(
      error.message,
      /^rate_limited: too many paid calls of this tenant are open as tasks/,
    );
  }

  assert.equal(textOf(await modern.call("b_job", {})), "done");
  assert.equal(textOf(await legacy.call("b_plain", {})), "at once");
  assert.equal(await world.used(), filled + 5 + 5 + 1);
  await legacy.result("tasks/cancel", { taskId: task.taskId });
  await until(async () => (await legacy.request("tools/call", job)).result);
});

Deno.test("calls that wait for input share that bound, and one beyond it costs nothing", async () => {
  const params = { mode: "form", message: "Sure?", requestedSchema: { type: "object" } };
  const inputRequests = { one: { method: "elicitation/create", params } };
  await using backend = startScriptedBackend({
    era: "modern",
    on: { "tools/call": () => ({ resultType: "input_required", inputRequests }) },
  });
  const b = { ...backend.config(), tools: { echo: { risk: "READ_ONLY", cost: 5 } } };
  await using world = await startTasks("modern", { config: { mcpServers: { b } } });
  const filled = await fill(world, 1);
  const client = await world.client("modern");
  const call = { name: "b_echo", arguments: {} };
  assert.equal((await client.result("tools/call", call)).resultType, "input_required");
  assert.equal((await client.error("tools/call", call)).data.error, "rate_limited");
  assert.equal(await world.used(), filled + 5);
});

Deno.test("one person's unanswered input requests leave room for the rest of a tenant", async () => {
  const params = { mode: "form", message: "Sure?", requestedSchema: { type: "object" } };
  const inputRequests = { one: { method: "elicitation/create", params } };
  await using backend = startScriptedBackend({
    era: "modern",
    on: {
      "tools/call": ({ params }) =>
        params.inputResponses ? text("done") : { resultType: "input_required", inputRequests },
    },
  });
  const b = { ...backend.config(), tools: { echo: { risk: "READ_ONLY", cost: 5 } } };
  const config = { mcpServers: { b }, tenants: { team: { groups: ["team"] } } };
  await using world = await startTasks("modern", { config });
  const filled = await fill({ core: world.core, tenant: "team" }, 6);
  async function member(email) {
    const { key: token } = await createApiKey(world.gateway, { email, groups: ["team"] });
    return await world.client("modern", { token });
  }
  const [one, other] = [await member("a@example.com"), await member("b@example.com")];
  const call = { name: "b_echo", arguments: {} };
  const replies = await Promise.all([1, 2, 3, 4, 5, 6].map(() => one.request("tools/call", call)));
  const waiting = replies.flatMap(({ result }) => result ?? []);
  assert.equal(waiting.length, 3);
  assert.equal((await world.core.credits.usageOf("team")).used, filled + 3 * 5);
  assert.equal((await other.result("tools/call", call)).resultType, "input_required");

  const { requestState } = waiting[0];
  await one.result("tools/call", { ...call, requestState, inputResponses: { one: ANSWER } });
  assert.equal((await one.result("tools/call", call)).resultType, "input_required");
});
