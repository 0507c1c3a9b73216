import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { ListingCache } from "../../../lib/backends/catalog/listing_cache.ts";
import { StepUps } from "../../../lib/identity/oauth/step_ups.ts";
import { eventsOf } from "../../support/audited.ts";
import { TestClock } from "../../support/clock.ts";
import { callThrough, ENTRY_POINTS, startGoverned } from "../../support/governed.ts";
import { connect, McpClient, messagesOf, until } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";
import { text } from "../../support/scripted_backend.ts";
import { postSlowly } from "../../support/slow_body.ts";

const CALL = { name: "one_echo" };
const rowsOf = async ({ kv }, table) =>
  (await Array.fromAsync(kv.list({ prefix: [table] }))).length;

Deno.test("a principal at the limit of requests in flight is refused at every entry point, and can cancel", async () => {
  await using rig = await startGoverned({ limits: { requestsInFlight: 1 } });
  rig.backend.script.on["tools/call"] = (call) =>
    call.params.name === "write" ? call.hang() : undefined;
  const { token } = await rig.caller();
  const client = await connect(rig.gateway, { token });
  const hanging = client.request("tools/call", { name: "one_write" }, { id: "slow" });
  await until(() => rig.backend.received("tools/call").length === 1);
  for (const entryPoint of ENTRY_POINTS) {
    assert.equal(
      (await callThrough(entryPoint, rig.gateway, token, "one_echo")).refusal,
      "rate_limited",
    );
  }
  assert.equal(rig.events("request").at(-1).outcome, "rate_limited");
  await (await rig.caller({ email: "other@example.com" })).call("one_echo");
  await client.post({ method: "notifications/cancelled", params: { requestId: "slow" } });
  await hanging;
  await client.call("one_echo");
});

Deno.test("bodies that are still arriving are counted", async () => {
  await using rig = await startGoverned({ limits: { requestsInFlight: 1 } });
  const caller = await rig.caller();
  await using slow = await postSlowly(rig.gateway, "/mcp", "{}", { "x-api-key": caller.token });
  assert.equal((await caller.request("ping")).status, 429);
  await slow.finish();
  await caller.result("ping");
});

Deno.test("cancellations and changes of a session have a share of the bus", async () => {
  await using relay = await startRelay();
  const client = await relay.connect({ version: "2025-03-26" });
  const batchOf = async (message) => {
    const batch = Array.from({ length: 100 }, (_, n) => ({ jsonrpc: "2.0", ...message(n) }));
    return await Array.fromAsync(messagesOf(await client.fetch("POST", batch)));
  };
  const cancel = (requestId) => ({ method: "notifications/cancelled", params: { requestId } });
  await batchOf(cancel);
  assert.equal((await batchOf(cancel)).length, 80);
  assert.equal(await client.post(cancel(0)), 429);
  assert.equal(await rowsOf(relay.gateway, "bus"), 120);

  await using _stream = await client.listen();
  const setLevel = (id) => ({ id, method: "logging/setLevel", params: { level: "info" } });
  const answers = [...await batchOf(setLevel), ...await batchOf(setLevel)];
  assert.ok(answers.every(({ result }) => result));
  assert.equal(await rowsOf(relay.gateway, "bus"), 240);
});

Deno.test("an answer that is sent again causes no message", async () => {
  await using relay = await startRelay({
    on: { "tools/call": (call) => call.ask("roots/list").then(() => text("done")) },
  });
  const client = await relay.connect({ capabilities: { roots: {} } });
  const messages = messagesOf(await client.send("tools/call", CALL));
  const answer = { id: (await messages.next()).value.id, result: { roots: [] } };
  await client.post(answer);
  await Array.fromAsync(messages);
  assert.equal(await client.post(answer), 202);
  assert.equal(await rowsOf(relay.gateway, "bus"), 0);
});

Deno.test("a client that never answers spends only so many states, and keeps its last", async () => {
  await using relay = await startRelay({
    on: { "tools/call": (call) => call.ask("roots/list").then(() => text("done")) },
  });
  const client = await relay.connect({ era: "modern", capabilities: { roots: {} } });
  let { requestState, inputRequests } = await client.result("tools/call", CALL);
  for (let round = 0; round < 600; round++) {
    ({ requestState } = await client.result("tools/call", { ...CALL, requestState }));
  }
  const inputResponses = { [Object.keys(inputRequests)[0]]: { roots: [] } };
  const retry = { ...CALL, requestState, inputResponses };
  assert.equal((await client.request("tools/call", retry)).status, 429);
  assert.equal(await rowsOf(relay.gateway, "request_state_spent"), 600);
  relay.clock.advance(MINUTE);
  assert.equal((await client.result("tools/call", retry)).content[0].text, "done");
});

Deno.test("endless new capabilities stop causing fetches, and known ones still work", async () => {
  await using relay = await startRelay({ era: "modern" });
  const capabilitiesOf = (n) => ({ experimental: { n } });
  const clientOf = (n) =>
    new McpClient(relay.gateway, { era: "modern", capabilities: capabilitiesOf(n) });
  for (let n = 0; n < 32; n++) await clientOf(n).toolNames();
  assert.equal((await clientOf(32).request("tools/list")).status, 429);
  await assert.rejects(relay.connect({ capabilities: capabilitiesOf(33) }), /rate_limited/);
  assert.deepEqual(await clientOf(0).toolNames(), ["one_echo"]);
  assert.equal(relay.backend.received("tools/list").length, 32);
});

Deno.test("one principal's catalogs push out only their own", () => {
  const views = new ListingCache({ clock: new TestClock(), log: console, freshMs: MINUTE });
  const backend = { eraFor() {}, name: "one", config: {} };
  const subjectOf = (id, key) => ({
    backend,
    section: "tools",
    caller: { principal: { id }, key },
  });
  const flood = Array.from({ length: 2200 }, (_, n) => subjectOf("bo", `${n}`.padEnd(8000, "x")));
  const other = subjectOf("ana", "ana");
  for (const subject of [other, ...flood]) views.keep(subject, { entries: [], ttlMs: 0 }, 0);
  assert.deepEqual([other, flood[0], flood.at(-1)].map((one) => !!views.find(one)), [
    true,
    false,
    true,
  ]);
});

Deno.test("a flood of subscriptions is counted in the audit log", async () => {
  const resources = Array.from({ length: 100 }, (_, n) => ({ uri: `doc://${n}`, name: `${n}` }));
  const capabilities = { resources: { subscribe: true } };
  await using relay = await startRelay({ era: "modern", capabilities, resources });
  const client = await relay.connect({ era: "modern" });
  await using _stream = await client.listen({
    resourceSubscriptions: resources.map(({ uri }) => uri),
  });
  relay.clock.advance(MINUTE);
  const events = eventsOf(relay.gateway, "resources/subscribe");
  assert.deepEqual([events.length, events.at(-1).count], [21, 80]);
});

Deno.test("a person's challenges are noted only so often", async () => {
  await using rig = await startGoverned();
  const stepUps = new StepUps(rig.core.store, rig.clock);
  for (let n = 0; n < 30; n++) await stepUps.expect("ana", `client ${n}`);
  assert.equal(await rowsOf(rig.gateway, "step_up"), 20);
});
