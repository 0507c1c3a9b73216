import assert from "node:assert/strict";
import { createServer } from "node:http";
import { text as bodyOf } from "node:stream/consumers";
import { connect, ERAS, startLocalGateway } from "../../support/mcp.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";
import { rpcError, text, tool } from "../../support/scripted_backend.ts";

const CALL = { name: "a_echo" };

Deno.test("a forgotten session is replaced, however the backend words it", async (t) => {
  const wordings = {
    "404": () => undefined,
    "a bare 404": () => new Response(null, { status: 404 }),
    "400": () => rpcError(-32000, "Bad Request: No valid session ID provided", 400),
    "400 in plain text": () => new Response("Nope", { status: 400 }),
    "401": () => new Response("Unauthorized: Session not found", { status: 401 }),
    "422": () => new Response("Unexpected message", { status: 422 }),
  };
  for (const [name, refuse] of Object.entries(wordings)) {
    await t.step(name, async () => {
      let runs = 0;
      await using relay = await startScriptedRelay({
        a: { on: { "tools/call": () => void runs++ } },
      });
      const { a } = relay.backends;
      const client = await connect(relay.gateway);
      await client.toolNames();
      a.forgetSessions();
      a.script.intercept = ({ sessionId }) =>
        sessionId && !a.sessions.has(sessionId) ? refuse() : undefined;

      await client.call("a_echo");

      assert.equal(runs, 1);
      assert.equal(a.received("initialize").length, 2);
    });
  }
});

Deno.test("a backend that forgets every session is tried twice, and no more", async () => {
  const on = { "tools/call": () => rpcError(-32001, "Session not found", 404) };
  await using relay = await startScriptedRelay({ a: { on } });
  const client = await connect(relay.gateway);

  assert.match((await client.error("tools/call", CALL)).message, /Backend "a"/);
  assert.equal(relay.backends.a.received("tools/call").length, 2);
});

for (const era of ERAS) {
  Deno.test(`a call that a ${era} backend may have run is not repeated`, async (t) => {
    await using relay = await startScriptedRelay({ a: { era } });
    const { a } = relay.backends;
    const client = await connect(relay.gateway);
    const endings = {
      "500": () => new Response("Oops", { status: 500 }),
      "504": () => new Response(null, { status: 504 }),
      "400": () => new Response("The order was refused", { status: 400 }),
      "409 with an error": () => rpcError(-32603, "Half done", 409),
      "404 with an error": () => rpcError(-32603, "No such order", 404),
      "a stream that ends early": (call) => (call.end(), call.hang()),
      "a stream that cannot be resumed": (call) => {
        a.script.intercept = ({ method }) =>
          method === "GET" ? new Response(null, { status: 404 }) : undefined;
        call.write("id: 1\nretry: 1\ndata:\n\n");
        call.end();
        return call.hang();
      },
    };
    for (const [name, ending] of Object.entries(endings)) {
      await t.step(name, async () => {
        a.requests.length = 0;
        a.script.on["tools/call"] = ending;
        await client.error("tools/call", CALL);
        assert.equal(a.received("tools/call").length, 1);
        assert.equal(a.received("initialize").length, 0);
      });
    }
  });
}

Deno.test("a call goes on when the backend refuses the answer to its own ping", async () => {
  await using relay = await startScriptedRelay({
    a: {
      intercept: ({ method }) =>
        method === "response" ? new Response(null, { status: 404 }) : undefined,
      on: { "tools/call": (call) => (call.ask("ping"), text("done")) },
    },
  });

  assert.deepEqual(await (await connect(relay.gateway)).call("a_echo"), text("done"));
  assert.equal(relay.backends.a.received("tools/call").length, 1);
});

Deno.test("a stream that the backend closes on purpose is resumed from its last event", async () => {
  let id;
  await using relay = await startScriptedRelay({
    a: {
      intercept(call) {
        if (call.headers.get("last-event-id") !== "7") return;
        call.write(`data: ${JSON.stringify({ jsonrpc: "2.0", id, result: text("late") })}\n\n`);
        return call.end(), call.hang();
      },
      on: {
        "tools/call"(call) {
          id = call.message.id;
          call.write("id: 7\nretry: 1\ndata:\n\n");
          return call.end(), call.hang();
        },
      },
    },
  });

  assert.deepEqual(await (await connect(relay.gateway)).call("a_echo"), text("late"));
});

Deno.test("a call is not repeated when a reused connection drops after it arrived", async () => {
  const lengths = [];
  const server = createServer(async (request, response) => {
    const { id, method } = JSON.parse(await bodyOf(request));
    if (method === "tools/call") {
      lengths.push(request.headers["content-length"]);
      return request.socket.destroy();
    }
    const result = { supportedVersions: ["2026-07-28"], tools: [tool("echo")] };
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ jsonrpc: "2.0", id, result }));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  using _server = { [Symbol.dispose]: () => server.close().closeAllConnections() };
  const url = `http://127.0.0.1:${server.address().port}/`;
  await using gateway = await startLocalGateway({
    mcpServers: { a: { url, tools: { echo: { risk: "READ_ONLY" } } } },
  });
  const client = await connect(gateway);
  await client.toolNames();

  assert.match((await client.error("tools/call", CALL)).message, /hung up/);
  assert.equal(lengths.length, 1);
  assert.ok(lengths[0] > 0, "Some servers cannot read a chunked request");
});

Deno.test("a call is not repeated when its backend fails and has lost the session too", async () => {
  await using relay = await startScriptedRelay({ a: {} });
  const { a } = relay.backends;
  a.script.on["tools/call"] = () => (a.forgetSessions(), new Response("Oops", { status: 500 }));
  const client = await connect(relay.gateway);
  await client.error("tools/call", CALL);
  assert.equal(a.received("tools/call").length, 1);
});
