import assert from "node:assert/strict";
import { connect, until } from "../../support/mcp.ts";
import { openWatchedKv, startRelay } from "../../support/relay.ts";
import { tool } from "../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";

const CALL = { name: "one_echo" };
const CANCEL = { method: "notifications/cancelled", params: { requestId: "call" } };

Deno.test("a cancelled call does not wait for a handshake, which serves the next", async () => {
  await using relay = await startRelay();
  const { backend } = relay;
  const client = await relay.connect();
  await client.call("one_echo");
  backend.forgetSessions();
  const gate = Promise.withResolvers<void>();
  backend.script.on.initialize = () => gate.promise;
  let hasEnded = false;
  client.request("tools/call", CALL, { id: "call" }).then(() => hasEnded = true);
  await until(() => backend.received("initialize").length === 2);
  await client.post(CANCEL);
  await until(() => hasEnded).finally(gate.resolve);
  await client.call("one_echo");
  assert.equal(backend.received("initialize").length, 2);
});

Deno.test("a GET stream opened for a call that is cancelled meanwhile is closed", async () => {
  await using relay = await startRelay();
  const { backend } = relay;
  const client = await relay.connect({ capabilities: { roots: {} } });
  backend.script.intercept = async ({ method }) => {
    if (method === "GET") await client.post(CANCEL);
  };
  await client.request("tools/call", CALL, { id: "call" });
  await until(() => backend.listeners.size === 1);
  relay.clock.advance(31 * 60_000);
  await until(() => backend.listeners.size === 0);
});

Deno.test("a call hears its backend's GET stream while KV is down", async () => {
  using watched = await openWatchedKv();
  await using relay = await startRelay({}, { kv: watched.kv });
  const { backend } = relay;
  const client = await relay.connect({ capabilities: { roots: {} } });
  const gate = Promise.withResolvers<void>();
  backend.script.on["tools/call"] = () => gate.promise;
  const calling = client.request("tools/call", CALL);
  await until(() => backend.received("tools/call").length === 1 && backend.listeners.size === 1);
  watched.isDown = true;
  backend.broadcast("notifications/progress", { progressToken: "another's", progress: 1 });
  backend.broadcast("notifications/message", { level: "info", data: "still here" });
  [...backend.listeners][0].ask("ping");
  await until(() => backend.received("response").length === 1).finally(() => {
    watched.isDown = false;
    gate.resolve();
  });
  assert.deepEqual((await calling).messages.map(({ params }) => params.data), ["still here"]);
});

Deno.test("backends that share a prefix are asked at once, and the first keeps a name", async () => {
  const gate = Promise.withResolvers<void>();
  const config = { prefix: "" };
  await using relay = await startScriptedRelay({
    first: { config, on: { "tools/list": () => gate.promise } },
    second: { config },
  });
  const calling = (await connect(relay.gateway)).call("echo");
  const { first, second } = relay.backends;
  await until(() => second.received("tools/list").length === 1).finally(gate.resolve);
  await calling;
  assert.deepEqual([first, second].map((one) => one.received("tools/call").length), [1, 0]);
});

Deno.test("a modern backend's empty cursor is followed, unless it meant the end", async () => {
  const page = (name, nextCursor?) => ({ tools: [tool(name)], nextCursor });
  for (const [next, names] of [[page("b"), ["one_a", "one_b"]], [page("a", ""), ["one_a"]]]) {
    await using relay = await startRelay({
      era: "modern",
      on: { "tools/list": ({ params }) => params.cursor === "" ? next : page("a", "") },
    });
    assert.deepEqual(await (await relay.connect()).toolNames(), names);
    assert.doesNotMatch(relay.gateway.log, /twice/);
  }
});
