import assert from "node:assert/strict";
import { connect, ERAS, McpClient, until } from "../../support/mcp.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";
import { rpcError } from "../../support/scripted_backend.ts";

const refusals = {
  "method not found": () => rpcError(-32601, "Method not found"),
  "invalid params": () => rpcError(-32602, "Invalid request parameters", 400),
  "only legacy versions": () => rpcError(-32022, "Unsupported", 400, { supported: ["2025-11-25"] }),
  "422 in plain text": () => new Response("Expected initialize", { status: 422 }),
  "401": () => new Response("Session id is required", { status: 401 }),
  "500": () => new Response("<h1>Oops</h1>", { status: 500 }),
  "202": () => new Response(null, { status: 202 }),
  "an empty result": () => ({}),
  "a page": () => new Response("<html>", { headers: { "content-type": "text/html" } }),
  "silence": (call) => call.hang(),
};

for (const [name, refuse] of Object.entries(refusals)) {
  Deno.test(`a legacy backend may refuse server/discover with: ${name}`, async () => {
    const intercept = (call) => call.method === "server/discover" ? refuse(call) : undefined;
    const signals = [];
    await using relay = await startScriptedRelay({ a: { intercept } }, {
      fetch: (url, init) => (signals.push(init.signal), fetch(url, init)),
    });
    const { a } = relay.backends;
    const calling = new McpClient(relay.gateway).call("a_echo");
    await until(() => a.requests.length);
    if (name === "silence") relay.clock.advance(2500);

    await calling;
    await (await connect(relay.gateway)).call("a_echo");

    assert.equal(a.received("server/discover").length, 1);
    if (name === "silence") assert.ok(signals[0].aborted);
  });
}

Deno.test("an error that only a modern backend sends causes no fallback", async () => {
  const on = { "server/discover": () => rpcError(-32021, "Needs sampling", 400) };
  await using relay = await startScriptedRelay({ a: { era: "modern", on } });

  await new McpClient(relay.gateway).error("tools/list");

  assert.equal(relay.backends.a.received("initialize").length, 0);
});

Deno.test("a modern backend that is slow to start is not taken for a legacy one", async () => {
  const awake = Promise.withResolvers<void>();
  const on = { "server/discover": () => awake.promise };
  await using relay = await startScriptedRelay({ a: { era: "modern", on } });
  const { a } = relay.backends;
  const listing = new McpClient(relay.gateway).toolNames();
  await until(() => a.requests.length);
  relay.clock.advance(2500);
  await until(() => a.received("initialize").length);
  awake.resolve();

  assert.deepEqual(await listing, ["a_echo"]);
});

for (const era of ERAS) {
  for (const keepsSessions of [true, false]) {
    Deno.test(`a ${era} client outlasts changes of era (sessions: ${keepsSessions})`, async () => {
      let runs = 0;
      const on = { "tools/call": () => void runs++ };
      await using relay = await startScriptedRelay({ a: { keepsSessions, on } });
      const { a } = relay.backends;
      const client = await connect(relay.gateway, { era });
      for (const [index, next] of ["legacy", "modern", "legacy", "modern"].entries()) {
        a.script.era = next;
        await a.restart();
        await client.call("a_echo");
        assert.equal(runs, index + 1);
      }
    });
  }

  for (const backendEra of ERAS) {
    for (const replies of ["json", "sse"]) {
      Deno.test(`${era} to ${backendEra} by ${replies}: numbers and fields pass as is`, async () => {
        const odd = { big: JSON.rawJSON("9007199254740993"), unknown: { deep: [null] } };
        const on = { "tools/call": () => ({ content: [], structuredContent: odd, extra: odd }) };
        await using relay = await startScriptedRelay({ a: { era: backendEra, replies, on } });
        const client = await connect(relay.gateway, { era });

        const params = { name: "a_echo", arguments: odd, extra: odd };
        const reply = await (await client.send("tools/call", params)).text();

        const json = JSON.stringify(odd);
        const [sent] = relay.backends.a.received("tools/call");
        assert.ok(sent.text.includes(`"arguments":${json},"extra":${json}`), sent.text);
        assert.ok(reply.includes(`"structuredContent":${json},"extra":${json}`), reply);
      });
    }
  }
}

Deno.test("a backend that speaks an unknown version is refused, and its session closed", async () => {
  const on = { initialize: () => ({ protocolVersion: "1999-01-01", capabilities: {} }) };
  await using relay = await startScriptedRelay({ a: { on } });

  const { message } = await new McpClient(relay.gateway).error("tools/list");

  assert.match(message, /speaks no protocol version/);
  await until(() => relay.backends.a.sessions.size === 0);
});
