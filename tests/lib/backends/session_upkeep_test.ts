import assert from "node:assert/strict";
import { MINUTE, SECOND } from "../../../lib/base/clock.ts";
import { connect, McpClient, until } from "../../support/mcp.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";

const TRANSPORTS = { pool: undefined, fetch };

const notesIn = ({ content }) => content.slice(1).map(({ text }) => text);
const cookieOf = (request) => request.headers.get("cookie");
const answerWith = ({ message: { id } }, ...cookies) =>
  Response.json({ jsonrpc: "2.0", id, result: { content: [] } }, {
    headers: cookies.map((cookie) => ["set-cookie", cookie]),
  });
const settle = () => new Promise((resolve) => setTimeout(resolve, 50));

/** Gives each new session a cookie of its own, as a balancer before as many replicas would. */
function stickByCookie(backend) {
  const replicas = new Map();
  backend.script.intercept = (call) => {
    if (call.method === "initialize") {
      const id = `${replicas.size}`;
      replicas.set(id, `replica=${id}`);
      backend.sessions.set(id, {});
      const result = { protocolVersion: "2025-11-25", capabilities: { tools: {} } };
      const cookie = `replica=${id}; Expires=Fri, 01 Jan 2100 00:00:00 GMT; Path=/`;
      return Response.json({ jsonrpc: "2.0", id: call.message.id, result }, {
        headers: { "mcp-session-id": id, "set-cookie": cookie },
      });
    }
    if (call.sessionId && !cookieOf(call)?.split("; ").includes(replicas.get(call.sessionId))) {
      return new Response(null, { status: 404 });
    }
  };
  return replicas;
}

for (const [transport, fetch] of Object.entries(TRANSPORTS)) {
  Deno.test(`${transport}: a cookie stays with its own session, on every instance`, async () => {
    await using relay = await startScriptedRelay({ a: {} }, { fetch });
    const { a } = relay.backends;
    stickByCookie(a);
    const other = await relay.addInstance();
    const clients = [await connect(relay.gateway), await connect(relay.gateway)];

    for (const client of clients) {
      await client.call("a_echo");
      await client.at(other).call("a_echo");
      await client.at(other).end();
    }

    await until(() => a.sessions.size === 0);
    assert.deepEqual(a.received("initialize").map(cookieOf), [null, null]);
    for (const request of a.requests.filter(({ sessionId }) => sessionId)) {
      assert.equal(cookieOf(request), `replica=${request.sessionId}`, request.method);
    }
  });

  Deno.test(`${transport}: a changed cookie reaches an instance that knew the old one`, async () => {
    await using relay = await startScriptedRelay({ a: {} }, { fetch });
    const { a } = relay.backends;
    const replicas = stickByCookie(a);
    const client = await connect(relay.gateway);
    const elsewhere = client.at(await relay.addInstance());
    await elsewhere.toolNames();
    a.script.on["tools/call"] = (call) => {
      replicas.set("0", "replica=renewed");
      return answerWith(call, "replica=renewed");
    };
    const links = async () => {
      const rows = await Array.fromAsync(relay.gateway.kv.list({ prefix: ["link"] }));
      return rows.map(({ versionstamp }) => versionstamp).join();
    };
    const before = await links();
    await client.call("a_echo");
    await until(async () => await links() !== before);

    await elsewhere.call("a_echo");

    assert.equal(a.received("initialize").length, 1);
  });

  Deno.test(`${transport}: cookies can be deleted, are bounded, and yield to headers`, async () => {
    const config = { headers: { Cookie: "key=configured" } };
    await using relay = await startScriptedRelay({ a: { config } }, { fetch });
    const { a } = relay.backends;
    const client = await connect(relay.gateway, { headers: { cookie: "client=own" } });
    const steps = [
      [["a=1", "b=2; Secure", "c=3", "key=other", "nameless"], "a=1; b=2; c=3"],
      [["a=; Max-Age=0", "b=; Expires=Thu, 01 Jan 1970 00:00:00 GMT"], "c=3"],
      [[`large=${"x".repeat(5995)}`, "c=4"], "c=4"],
    ];
    for (const [cookies, expected] of steps) {
      a.script.on["tools/call"] = (call) => answerWith(call, ...cookies);
      await client.call("a_echo");
      await client.call("a_echo");
      assert.equal(cookieOf(a.received("tools/call").at(-1)), `key=configured; ${expected}`);
    }
  });

  Deno.test(`${transport}: an HTTP+SSE stream's cookie goes with its own posts`, async () => {
    const streams = [];
    const intercept = ({ method, path, message: { id }, headers }) => {
      if (path === "/mcp") {
        return new Response(null, { status: 307, headers: { location: "/sse" } });
      }
      if (method === "GET") {
        const body = new ReadableStream({ start: (stream) => void streams.push(stream) });
        streams.at(-1).enqueue("event: endpoint\ndata: /messages\n\n");
        return new Response(body.pipeThrough(new TextEncoderStream()), {
          headers: { "content-type": "text/event-stream", "set-cookie": `n=${streams.length - 1}` },
        });
      }
      const instructions = `Stream ${headers.get("cookie")}`;
      const result = { protocolVersion: "2024-11-05", capabilities: {}, instructions };
      const stream = streams[headers.get("cookie").slice(2)];
      if (id) stream.enqueue(`data: ${JSON.stringify({ jsonrpc: "2.0", id, result })}\n\n`);
      return new Response(null, { status: 202 });
    };
    const config = { type: "sse" };
    await using relay = await startScriptedRelay({ a: { intercept, config } }, { fetch });

    for (const expected of [/Stream n=0/, /Stream n=1/]) {
      assert.match((await connect(relay.gateway)).introduction.instructions, expected);
    }
  });

  Deno.test(`${transport}: pings are answered between calls, until the session is idle`, async () => {
    await using relay = await startScriptedRelay({ a: {} }, { fetch });
    const { a } = relay.backends;
    const client = await connect(relay.gateway);
    await client.toolNames();
    assert.equal(a.received("GET").length, 0);
    a.script.on["tools/call"] = () => void (a.script.listenersAtCall = a.listeners.size);
    await client.call("a_echo");
    assert.equal(a.script.listenersAtCall, 1);
    const elsewhere = client.at(await relay.addInstance());

    for (const wait of [15 * SECOND, 20 * MINUTE, 20 * MINUTE]) {
      relay.clock.advance(wait);
      await settle();
      assert.deepEqual((await [...a.listeners][0].ask("ping")).result, {});
      await elsewhere.result("ping");
      await settle();
    }

    assert.equal(a.received("GET").length, 1);
    relay.clock.advance(31 * MINUTE);
    await until(() => a.listeners.size === 0);
  });

  Deno.test(`${transport}: the first result after a lost session says so`, async () => {
    await using relay = await startScriptedRelay({ a: {} }, { fetch });
    const { a } = relay.backends;
    const client = await connect(relay.gateway);
    a.forgetSessions();
    assert.deepEqual(notesIn(await client.call("a_echo")), [], "no tool had run");

    for (const sender of [client, client.at(await relay.addInstance())]) {
      a.forgetSessions();
      const result = await sender.call("a_echo", { n: 1 });
      assert.match(notesIn(result).join(), /"a" lost its session/);
      assert.deepEqual(result.structuredContent, { n: 1 });
      assert.deepEqual(notesIn(await sender.call("a_echo")), []);
    }
  });
}

Deno.test("a held stream's pings and unwanted logs cost no write to KV", async () => {
  await using relay = await startScriptedRelay({ a: {} });
  const { a } = relay.backends;
  await new McpClient(relay.gateway).call("a_echo");

  a.broadcast("notifications/message", { level: "info", data: "noise" });
  await [...a.listeners][0].ask("ping");
  await settle();

  const keys = await Array.fromAsync(relay.gateway.kv.list({ prefix: [] }), ({ key }) => key);
  assert.ok(keys.some((key) => key.includes("link")));
  assert.ok(!keys.some((key) => key.includes("bus")));
});

Deno.test("few streams are held until the backend pings, and then every session's", async () => {
  await using relay = await startScriptedRelay({ a: {} }, { limits: { sessions: 1000 } });
  const { a } = relay.backends;
  const callInNewSession = async () => (await connect(relay.gateway)).call("a_echo");
  await Promise.all(Array.from({ length: 40 }, callInNewSession));
  await until(() => a.listeners.size >= 32);
  await settle();
  assert.equal(a.received("GET").length, 32);

  await [...a.listeners][0].ask("ping");
  await until(() => a.listeners.size === 40);
  for (const listener of a.listeners) assert.deepEqual((await listener.ask("ping")).result, {});
  await callInNewSession();
  assert.equal(a.listeners.size, 41);
});

Deno.test("past a principal's share of held streams, the longest unused gives way", async () => {
  await using relay = await startScriptedRelay({ a: {} }, { limits: { sessions: 1000 } });
  const { a } = relay.backends;
  const callInNewSession = async () => (await connect(relay.gateway)).call("a_echo");
  await callInNewSession();
  const [first] = a.listeners;
  await first.ask("ping");
  await Promise.all(Array.from({ length: 199 }, callInNewSession));
  await until(() => a.listeners.size === 200);

  relay.clock.advance(10 * SECOND);
  await callInNewSession();

  await until(() => !a.listeners.has(first) && a.listeners.size === 200);
  assert.equal(a.received("GET").length, 201);
});
