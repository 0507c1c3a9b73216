import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { OpenStreams } from "../../../lib/pipeline/streams/open_streams.ts";
import { ERAS, McpClient, until } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";

const UPDATED = "notifications/resources/updated";
const TOOLS_CHANGED = "notifications/tools/list_changed";
const SUBSCRIPTION_ID = "io.modelcontextprotocol/subscriptionId";
const SCRIPT = {
  capabilities: { tools: { listChanged: true }, resources: { subscribe: true } },
  resources: [{ uri: "a://one", name: "one" }, { uri: "a://two", name: "two" }],
};

function methodsOf({ messages }) {
  return messages.map(({ method }) => method);
}

Deno.test("a GET stream is kept alive, with or without a session", async () => {
  await using relay = await startRelay();
  for (const client of [await relay.connect(), new McpClient(relay.gateway)]) {
    const response = await client.fetch("GET");
    assert.equal(response.headers.get("x-accel-buffering"), "no");
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let count = 0; count < 3; count++) {
      assert.equal((await reader.read()).value, ": keep-alive\n\n");
      relay.clock.advance(15_000);
    }
    await reader.cancel();
  }
});

Deno.test("the newest of two GET streams gets the messages, and the other takes over", async () => {
  await using relay = await startRelay({ ...SCRIPT, era: "modern" });
  const { backend } = relay;
  const client = await relay.connect();
  await client.result("resources/subscribe", { uri: "a://one" });
  async function updateAfterListens(count) {
    await until(() => backend.received("subscriptions/listen").length === count);
    backend.broadcast(UPDATED, { uri: "a://one" });
  }
  await using older = await client.listen();
  await until(() => backend.listeners.size === 1);
  {
    await using newer = await client.listen();
    await updateAfterListens(2);
    await newer.first(UPDATED);
    await client.result("ping");
    assert.deepEqual(methodsOf(older), []);
  }
  await updateAfterListens(3);
  await older.first(UPDATED);
});

for (const era of ERAS) {
  Deno.test(`a legacy client gets a ${era} backend's resource updates while subscribed`, async () => {
    await using relay = await startRelay({ ...SCRIPT, era }, { limits: { subscriptions: 1 } });
    await using other = await relay.another();
    const client = await relay.connect();
    await using stream = await client.at(other).listen();
    relay.clock.advance(5000);
    await client.result("resources/subscribe", { uri: "a://one" });
    const second = await client.error("resources/subscribe", { uri: "a://two" });
    assert.match(second.message, /limits\.subscriptions/);
    assert.ok(!relay.backend.requests.some(({ text }) => text.includes("a://two")));
    relay.backend.broadcast("notifications/cancelled", { requestId: 1 });
    for (const uri of ["a://two", "a://one"]) relay.backend.broadcast(UPDATED, { uri });
    assert.equal((await stream.first(UPDATED)).params.uri, "a://one");

    await client.result("resources/unsubscribe", { uri: "a://one" });
    relay.backend.broadcast(UPDATED, { uri: "a://one" });
    relay.backend.broadcast(TOOLS_CHANGED);
    await stream.first(TOOLS_CHANGED);
    assert.deepEqual(methodsOf(stream), [UPDATED, TOOLS_CHANGED]);
  });

  Deno.test(`a listen gets what it asked of a ${era} backend, and ends with a result`, async () => {
    await using relay = await startRelay({ ...SCRIPT, era });
    const instance = await relay.another();
    const client = (await relay.connect({ era: "modern" })).at(instance);
    const filter = { promptsListChanged: true, resourceSubscriptions: ["a://one"] };
    await using stream = await client.listen(filter);
    relay.backend.broadcast(TOOLS_CHANGED);
    relay.backend.broadcast("notifications/message", { level: "error", data: 1 });
    for (const uri of ["a://two", "a://one"]) relay.backend.broadcast(UPDATED, { uri });
    await stream.first(UPDATED);
    await instance[Symbol.asyncDispose]();
    await stream.ended;

    const [acknowledgement, update, { id, result }, ...rest] = stream.messages;
    assert.deepEqual(acknowledgement.params.notifications, filter);
    assert.deepEqual([update.params.uri, result.resultType, rest], ["a://one", "complete", []]);
    for (const { _meta } of [acknowledgement.params, update.params, result]) {
      assert.equal(_meta[SUBSCRIPTION_ID], id);
    }
  });

  Deno.test(`a list change on a call's stream reaches a ${era} client elsewhere`, async () => {
    await using relay = await startRelay({
      on: { "tools/call": (call) => call.notify(TOOLS_CHANGED) },
    });
    await using other = await relay.another();
    const client = await relay.connect({ era });
    await using stream = await client.at(other).listen();
    assert.deepEqual((await client.request("tools/call", { name: "one_echo" })).messages, []);
    await stream.first(TOOLS_CHANGED);
  });
}

Deno.test("what cannot be subscribed to is refused, or left out of the acknowledgement", async () => {
  await using relay = await startRelay({ ...SCRIPT, capabilities: { resources: {} } }, {
    limits: { subscriptions: 1 },
  });
  const subscribe = (client) => client.error("resources/subscribe", { uri: "a://one" });
  assert.match((await subscribe(await relay.connect())).message, /sends no updates/);
  assert.match((await subscribe(new McpClient(relay.gateway))).message, /needs a session/);

  const client = await relay.connect({ era: "modern" });
  const tooMany = { resourceSubscriptions: ["a://one", "a://two"] };
  for (const notifications of [undefined, { resourceSubscriptions: [1] }, tooMany]) {
    assert.equal((await client.error("subscriptions/listen", { notifications })).code, -32602);
  }
  await using stream = await client.listen({ resourceSubscriptions: ["a://one"] });
  const { params } = await stream.first("notifications/subscriptions/acknowledged");
  assert.deepEqual(params.notifications, {});
});

Deno.test("a legacy backend can ask outside of a call, and hears that roots changed", async () => {
  await using relay = await startRelay();
  const client = await relay.connect({ capabilities: { roots: { listChanged: true } } });
  await using stream = await client.listen();
  const answered = (await until(() => [...relay.backend.listeners][0])).ask("roots/list");
  await client.post({ id: (await stream.first("roots/list")).id, result: { roots: [] } });
  assert.deepEqual((await answered).result, { roots: [] });
  await client.post({ method: "notifications/roots/list_changed" });
  await until(() => relay.backend.received("notifications/roots/list_changed").length === 1);
});

Deno.test("an instance keeps 10,000 streams, and 2,000 of one principal", async () => {
  const streams = new OpenStreams({ after: () => () => {} }, 10_000);
  const open = (principalId) =>
    streams.run(
      { reply: { onHangUp() {}, adviseRetry() {} }, caller: { principal: { id: principalId } } },
      ({ end: { signal } }) => new Promise((resolve) => signal.addEventListener("abort", resolve)),
    );
  const isRefused = (principalId) =>
    Promise.race([
      open(principalId).catch(({ message }) => /Too many/.test(message)),
      setImmediate(false),
    ]);
  for (let count = 1; count < 2000; count++) open("ana");
  assert.deepEqual([await isRefused("ana"), await isRefused("ana")], [false, true]);
  for (let count = 2001; count < 10_000; count++) open(`person ${count}`);
  assert.deepEqual([await isRefused("ben"), await isRefused("ben")], [false, true]);
  await streams.drain();
});
