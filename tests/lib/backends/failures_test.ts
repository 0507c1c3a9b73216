import assert from "node:assert/strict";
import { connect, ERAS, McpClient, messagesOf, until } from "../../support/mcp.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";
import { text, tool } from "../../support/scripted_backend.ts";

const CALL = { name: "a_echo" };
const typed = (body, type) => new Response(body, { headers: { "content-type": type } });

const nonsense = {
  "a page": () => typed("<html>http://127.0.0.1/inside", "text/html"),
  "broken JSON": () => typed('{"jsonrpc":', "application/json"),
  "JSON that is not JSON-RPC": () => Response.json({ ok: true }),
  "the answer to another request": () => Response.json({ jsonrpc: "2.0", id: 0, result: {} }),
  "a result that is no object": ({ message: { id } }) =>
    Response.json({ jsonrpc: "2.0", id, result: 7 }),
  "endless nesting": () => typed("[".repeat(100_000), "application/json"),
  "broken events": () => typed("data: {\n\n", "text/event-stream"),
  "nothing": () => new Response(null, { status: 204 }),
  "500": () => new Response("at http://127.0.0.1/inside", { status: 500 }),
};

for (const era of ERAS) {
  Deno.test(`a ${era} backend's nonsense harms only its own tools, until it stops`, async (t) => {
    await using relay = await startScriptedRelay({ a: { era }, b: {} });
    const { a } = relay.backends;
    for (const [index, [name, intercept]] of Object.entries(nonsense).entries()) {
      await t.step(name, async () => {
        a.script.intercept = intercept;
        const client = await connect(relay.gateway, { capabilities: { experimental: { index } } });
        assert.deepEqual(await client.toolNames(), ["b_echo"]);
        await client.call("b_echo");
        const error = await client.error("tools/call", CALL);
        assert.match(error.message, RegExp(`^Backend "a" .*Trace id: ${error.data.traceId}$`));
        assert.doesNotMatch(JSON.stringify(error), /127\.0\.0\.1|inside/);

        a.script.intercept = undefined;
        await client.call("a_echo");
        assert.deepEqual(await client.toolNames(), ["a_echo", "b_echo"]);
      });
    }
  });

  Deno.test(`a ${era} backend that is down is left out, and comes back by itself`, async () => {
    await using relay = await startScriptedRelay({ a: { era }, b: { era } });
    const { a } = relay.backends;
    await a.stop();
    const client = await connect(relay.gateway);
    await using stream = await client.listen();
    assert.deepEqual(await client.toolNames(), ["b_echo"]);

    const error = await client.error("tools/call", CALL);
    assert.match(error.message, /^Backend "a" could not be reached/);
    assert.doesNotMatch(JSON.stringify(error), /127\.0\.0\.1/);
    assert.ok(relay.gateway.stderr.some((line) => line.includes(error.data.traceId)));

    await a.restart();
    await stream.first("notifications/tools/list_changed");
    assert.deepEqual(await client.toolNames(), ["a_echo", "b_echo"]);
  });

  Deno.test(`a list fails if all ${era} backends are down`, async () => {
    await using relay = await startScriptedRelay({ a: { era }, b: { era } });
    for (const backend of Object.values(relay.backends)) await backend.stop();
    const client = await connect(relay.gateway, { era });

    assert.match((await client.error("tools/list")).message, /all failed/);
  });

  Deno.test(`only the first list waits for a slow ${era} backend`, async () => {
    const awake = Promise.withResolvers<void>();
    const on = { "tools/list": () => awake.promise };
    await using relay = await startScriptedRelay({ a: { era, on }, b: { era } }, {
      limits: { listSeconds: 100 },
    });
    const client = await connect(relay.gateway);
    await using stream = await client.listen();
    await client.call("b_echo");
    const first = client.toolNames();
    await until(() => relay.backends.a.received("tools/list").length);
    relay.clock.advance(100_000);

    assert.deepEqual(await first, ["b_echo"]);
    for (const later of [client, await connect(relay.gateway)]) {
      const { tools } = await later.result("tools/list", {}, {
        signal: AbortSignal.timeout(10_000),
      });
      assert.deepEqual(tools, [tool("b_echo")]);
    }

    awake.resolve();
    await stream.first("notifications/tools/list_changed");
    assert.deepEqual(await client.toolNames(), ["a_echo", "b_echo"]);
  });

  Deno.test(`a silent ${era} backend's call ends at the limit, and is cancelled`, async () => {
    const on = { "tools/call": (call) => (call.write(": begun\n\n"), call.hang()) };
    await using relay = await startScriptedRelay({ a: { era, on } });
    const { a } = relay.backends;
    const failing = (await connect(relay.gateway)).error("tools/call", CALL);
    const call = await until(() => a.received("tools/call")[0]);
    // A further jump would also time out the cancellation, which may be waiting for a new token.
    await until(() => {
      relay.clock.advance(100_000);
      return Promise.race([failing, new Promise((resolve) => setTimeout(resolve, 300))]);
    });
    await until(() => a.openRequests === a.listeners.size);

    assert.match((await failing).message, /no sign of life for 300 s \(limits.callIdleSeconds\)/);
    if (era === "modern") return assert.ok(call.hungUp);
    const { params } = await until(() => a.received("notifications/cancelled")[0]);
    assert.equal(params.requestId, call.message.id);
  });

  Deno.test(`a ${era} backend's progress arrives as it comes, and keeps a call alive`, async () => {
    const done = Promise.withResolvers();
    const on = { "tools/call": (call) => (call.progress(0), done.promise) };
    await using relay = await startScriptedRelay({ a: { era, on } });
    const client = await connect(relay.gateway);
    const replies = messagesOf(
      await client.send("tools/call", { ...CALL, _meta: { progressToken: "mine" } }),
    );
    for (let progress = 0; progress < 4; progress++) {
      assert.deepEqual((await replies.next()).value.params, { progressToken: "mine", progress });
      relay.clock.advance(200_000);
      relay.backends.a.received("tools/call")[0].progress(progress + 1);
    }
    done.resolve(text("done"));

    assert.deepEqual((await Array.fromAsync(replies)).at(-1).result, text("done"));
  });
}

for (const replies of ["json", "sse"]) {
  Deno.test(`a message by ${replies} past the size limit is refused`, async () => {
    const on = { "tools/call": ({ params }) => text("x".repeat(params.arguments.size)) };
    await using relay = await startScriptedRelay({ a: { replies, on } }, {
      limits: { backendMessageBytes: 10_000 },
    });
    const client = await connect(relay.gateway);

    const { message } = await client.error("tools/call", { ...CALL, arguments: { size: 10_000 } });

    assert.match(message, /larger than 10000 bytes \(limits.backendMessageBytes\)/);
    await client.call("a_echo", { size: 9000 });
  });
}

Deno.test("a catalog past a limit is refused by that limit's name", async (t) => {
  const tools = Array.from({ length: 6 }, (_, n) => tool(`t${n}`, { title: "x".repeat(300) }));
  const edges = { catalogEntries: [5, 6], catalogPages: [2, 3], backendMessageBytes: [1000, 3000] };
  for (const [limit, [tooLow, enough]] of Object.entries(edges)) {
    await t.step(limit, async () => {
      const entries = { a: { tools, pageSize: 2 } };
      await using low = await startScriptedRelay(entries, { limits: { [limit]: tooLow } });
      await using high = await startScriptedRelay(entries, { limits: { [limit]: enough } });
      const { message } = await new McpClient(low.gateway).error("tools/list");
      assert.ok(message.includes(`limits.${limit}`), message);
      assert.equal((await new McpClient(high.gateway).toolNames()).length, 6);
    });
  }
});

Deno.test("a backend's huge description of itself harms nobody", async () => {
  const huge = "x".repeat(200_000);
  await using relay = await startScriptedRelay({
    a: { capabilities: { tools: { huge }, experimental: { huge } }, instructions: huge },
    b: {},
  });
  const client = await connect(relay.gateway);

  assert.ok(client.introduction.instructions.length < 9000);
  assert.deepEqual(await client.toolNames(), ["a_echo", "b_echo"]);
});

Deno.test("a message that is nested too deeply is refused", async () => {
  const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
  const on = {
    "tools/call": ({ params }) => ({ content: [], deep: nested(params.arguments.depth) }),
  };
  await using relay = await startScriptedRelay({ a: { on } });
  const client = await connect(relay.gateway);

  const { message } = await client.error("tools/call", { ...CALL, arguments: { depth: 1001 } });

  assert.match(message, /not JSON-RPC/);
  await client.call("a_echo", { depth: 990 });
});
