import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { connect, ERAS, McpClient, until } from "../../support/mcp.ts";
import { tool } from "../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";

const TRANSPORTS = { pool: undefined, fetch };
const CODINGS = [
  ["gzip", zlib.gzipSync],
  ["X-Gzip", zlib.gzipSync],
  ["deflate", zlib.deflateSync],
  ["deflate", zlib.deflateRawSync],
  ["br", (text) => zlib.brotliCompressSync(text, { params: { 1: 2 } })],
  ["deflate, gzip", (text) => zlib.gzipSync(zlib.deflateSync(text))],
  // Deno 2.5 has no zstd, and its `fetch` fails by itself on text that is labelled gzip.
  ...Deno.version.deno.startsWith("2.5.")
    ? []
    : [["zstd", zlib.zstdCompressSync], ["gzip", (text) => text]],
  ["utf-8", (text) => text],
];

const answerTo = ({ message: { id } }, text) =>
  JSON.stringify({ jsonrpc: "2.0", id, result: { content: [{ type: "text", text }] } });
const encoded = (body, coding, type = "application/json") =>
  new Response(body, { headers: { "content-encoding": coding, "content-type": type } });
const redirect = (status, location) => new Response("Moved", { status, headers: { location } });

for (const [transport, fetch] of Object.entries(TRANSPORTS)) {
  for (const era of ERAS) {
    Deno.test(`${transport}: 307 and 308 are followed within a ${era} backend's origin`, async () => {
      const hops = { "/mcp": [307, "/mcp/"], "/mcp/": [308, "v2"] };
      const intercept = ({ path }) => hops[path] && redirect(...hops[path]);
      const config = { headers: { authorization: "Bearer secret" } };
      await using relay = await startScriptedRelay({ a: { era, intercept, config } }, { fetch });

      const result = await new McpClient(relay.gateway, { era }).call("a_echo", { n: 1 });

      assert.deepEqual(result.structuredContent, { n: 1 });
      const sent = relay.backends.a.received("tools/call");
      assert.deepEqual(sent.map(({ path }) => path), ["/mcp", "/mcp/", "/mcp/v2"]);
      assert.equal(sent[2].headers.get("authorization"), "Bearer secret");
    });
  }

  Deno.test(`${transport}: no other redirect is followed`, async () => {
    await using relay = await startScriptedRelay({ a: {}, other: {} }, { fetch });
    const { a, other } = relay.backends;
    const client = await connect(relay.gateway);
    await client.call("a_echo");
    const cases = [
      [307, `${other.url}/elsewhere`, /another origin/, 1],
      [308, other.url.replace("http:", "") + "/elsewhere", /another origin/, 1],
      [307, a.url.replace("//", "//user:password@"), /usable Location/, 1],
      [307, "http://", /usable Location/, 1],
      [307, "/mcp", /after 3 redirects/, 4],
      ...[301, 302, 303].map((status) => [status, "/mcp/", /but 307 and 308/, 1]),
    ];
    for (const [status, location, message, requests] of cases) {
      a.requests.length = 0;
      a.script.on["tools/call"] = () => redirect(status, location);
      assert.match((await client.error("tools/call", { name: "a_echo" })).message, message);
      assert.equal(a.received("tools/call").length, requests, location);
    }
    assert.ok(other.requests.every(({ path }) => path === "/mcp"));
  });

  Deno.test(`${transport}: a compressed reply is decoded, within the size limit`, async () => {
    const limits = { backendMessageBytes: 200_000 };
    await using relay = await startScriptedRelay({ a: {} }, { fetch, limits });
    const { on } = relay.backends.a.script;
    const client = await connect(relay.gateway);
    for (const [coding, encode] of CODINGS) {
      const text = "é".repeat(50_000);
      on["tools/call"] = (call) => encoded(encode(answerTo(call, text)), coding);
      assert.equal((await client.call("a_echo")).content[0].text, text, coding);

      on["tools/call"] = (call) => encoded(encode(answerTo(call, "a".repeat(2e6))), coding);
      const { message } = await client.error("tools/call", { name: "a_echo" });
      assert.match(message, /limits.backendMessageBytes/, coding);
    }
  });

  Deno.test(`${transport}: a damaged compressed reply fails its call alone`, async () => {
    await using relay = await startScriptedRelay({ a: {} }, { fetch });
    const { on } = relay.backends.a.script;
    const client = await connect(relay.gateway);
    for (const damage of [(bytes) => bytes.subarray(0, 40), (bytes) => bytes.fill(255, 10)]) {
      on["tools/call"] = (call) => encoded(damage(zlib.gzipSync(answerTo(call, "hi"))), "gzip");
      assert.match((await client.error("tools/call", { name: "a_echo" })).message, /Backend "a"/);
    }
    on["tools/call"] = undefined;
    await client.call("a_echo");
  });

  Deno.test(`${transport}: a compressed event is read before its stream ends`, async () => {
    let wasClosed = false;
    const on = {
      "tools/call": (call) => {
        const event = Buffer.from(`data: ${answerTo(call, "early")}\n\n`);
        const flushed = zlib.gzipSync(event, { finishFlush: zlib.constants.Z_SYNC_FLUSH });
        const body = new ReadableStream({
          start: (stream) => stream.enqueue(flushed),
          cancel: () => void (wasClosed = true),
        });
        return encoded(body, "gzip", "text/event-stream");
      },
    };
    await using relay = await startScriptedRelay({ a: { on } }, { fetch });

    assert.equal((await new McpClient(relay.gateway).call("a_echo")).content[0].text, "early");

    relay.clock.advance(1000);
    await until(() => wasClosed);
  });

  Deno.test(`${transport}: a list ends where its cursor repeats`, async () => {
    const page = (name, nextCursor) => ({ tools: [tool(name)], nextCursor });
    const cycle = { start: page("x", "1"), 1: page("y", "2"), 2: page("z", "1") };
    await using relay = await startScriptedRelay({
      same: { on: { "tools/list": () => page("x", "again") } },
      cycle: { on: { "tools/list": ({ params }) => cycle[params.cursor ?? "start"] } },
    }, { fetch });

    const names = await new McpClient(relay.gateway).toolNames();

    assert.deepEqual(names, ["same_x", "cycle_x", "cycle_y", "cycle_z"]);
    assert.equal(relay.backends.same.received("tools/list").length, 2);
    assert.equal(relay.backends.cycle.received("tools/list").length, 3);
  });
}
