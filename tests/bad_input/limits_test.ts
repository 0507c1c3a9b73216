import assert from "node:assert/strict";
import { startGatewayProcess } from "../support/gateway_process.ts";
import * as oauth from "../support/oauth_client.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
const HEAP_MIB = 256;
/** Twice the heap, so that a gateway which kept it all would die. */
const FLOOD = 2 * HEAP_MIB * MIB;
const TIME_CAP_MS = 30_000;
const FORM = "application/x-www-form-urlencoded";

/** `start`, filled up to `size` bytes as it is read, with no declared length. */
function padded(start: string, size: number, filler = " ") {
  const encoder = new TextEncoder();
  const chunk = encoder.encode(filler.repeat(64 * KIB));
  const flow = { sent: start.length };
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(encoder.encode(start)),
    pull(controller) {
      const next = chunk.slice(0, size - flow.sent);
      flow.sent += next.length;
      next.length > 0 ? controller.enqueue(next) : controller.close();
    },
  });
  return { stream, flow };
}

/** Posts over a bare socket: `fetch` may drop an answer that comes while it is still sending. */
async function upload(url: URL, headers, body: ReadableStream, declared?: number) {
  using socket = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
  const cap = setTimeout(() => socket.close(), TIME_CAP_MS);
  const framing = declared ? { "content-length": declared } : { "transfer-encoding": "chunked" };
  const lines = Object.entries({ host: url.host, connection: "close", ...headers, ...framing })
    .map(([name, value]) => `${name}: ${value}\r\n`);
  async function write(data) {
    let bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    while (bytes.length > 0) bytes = bytes.subarray(await socket.write(bytes));
  }
  (async () => {
    await write(`POST ${url.pathname} HTTP/1.1\r\n${lines.join("")}\r\n`);
    for await (const chunk of body) {
      const parts = declared ? [chunk] : [`${chunk.length.toString(16)}\r\n`, chunk, "\r\n"];
      for (const part of parts) await write(part);
    }
    if (!declared) await write("0\r\n\r\n");
  })().catch(() => {});
  let answer = "";
  const buffer = new Uint8Array(64 * KIB);
  // The server discards the rest of a refused body before it closes, so the end is not waited for.
  while (!/\r\n\r\n.*(\}|<\/html>)\s*$/s.test(answer)) {
    const size = await socket.read(buffer).catch(() => null);
    if (size === null) break;
    answer += new TextDecoder().decode(buffer.subarray(0, size));
  }
  clearTimeout(cap);
  return answer;
}

function toolsUpTo(count: number) {
  return Array.from({ length: count }, (_, n) => tool(`t${n}`));
}

// The waits are set short, since a child's clock cannot be moved. All else is at its default.
Deno.test("each limit, just below and far above, in a process with a capped heap", async (t) => {
  await using stack = new AsyncDisposableStack();
  const start = (script) => stack.use(startScriptedBackend({ era: "modern", ...script }));
  const backend = start({});
  const endless = (count) => ({
    on: {
      "tools/list": ({ params: { cursor = 0 } }) => ({
        tools: toolsUpTo(count).map(({ name }) => tool(`${name}_${cursor}`)),
        nextCursor: `${+cursor + 1}`,
      }),
    },
  });
  const others = {
    full: start({ tools: toolsUpTo(10_000), pageSize: 10 }),
    crowded: start(endless(4000)),
    paged: start(endless(1)),
    silent: start({ on: { "tools/list": (call) => call.hang() } }),
  };
  const servers = Object.entries({ one: backend, ...others });
  await using gateway = await startGatewayProcess({
    env: { DENO_V8_FLAGS: `--max-old-space-size=${HEAP_MIB}` },
    config: {
      mcpServers: Object.fromEntries(servers.map(([name, server]) => [name, server.config()])),
      tiers: { wide: { requestsPerMinute: 100_000 } },
      defaultTier: "wide",
      trustedProxies: ["127.0.0.1"],
      limits: { listSeconds: 3, callIdleSeconds: 4 },
    },
  });
  const { access_token } = await oauth.signIn(gateway);
  const bearer = { "authorization": `Bearer ${access_token}`, "content-type": "application/json" };

  async function post(path, body, headers = bearer) {
    const signal = AbortSignal.timeout(TIME_CAP_MS);
    const response = await fetch(gateway.url + path, { method: "POST", headers, body, signal });
    return `${response.status} ${await response.text()}`;
  }
  const call = (body = "{}") => post("/api/tools/one_echo", body);
  const lastTool = (name) => post(`/api/tools/${name}_t9999`, "{}");
  const logged = (words) => gateway.child.until(() => words.test(gateway.child.output()));
  function step(name, run) {
    return t.step(name, async () => {
      await run();
      backend.script.on = {};
      assert.match(await call(), /^200 .*"echo"/);
    });
  }

  const ping = '{"jsonrpc":"2.0","id":1,"method":"ping"}';
  const client = JSON.stringify({ redirect_uris: [oauth.REDIRECT_URI] });
  const form = { "content-type": FORM };
  const bodies = [
    ["/mcp", bearer, ping, 4 * MIB, 200, "requestBytes"],
    ["/api/tools/one_echo", bearer, "{}", 4 * MIB, 200, "requestBytes"],
    ["/register", bearer, client, 64 * KIB, 201, "formBytes"],
    ["/token", form, "grant_type=none&x=", 64 * KIB, 400, "formBytes"],
    ["/authorize", form, "x=", 64 * KIB, "40[03]", "formBytes"],
  ];
  for (const [path, headers, begin, limit, status, name] of bodies) {
    await step(`the body of ${path}`, async () => {
      const url = new URL(path, gateway.url);
      for (const size of [limit, limit + 1, FLOOD]) {
        for (const declared of [size, undefined]) {
          const { stream, flow } = padded(begin, size);
          const answer = await upload(url, headers, stream, declared);
          const wanted = size === limit ? status : `413 .*limits\\.${name}`;
          assert.match(
            answer,
            new RegExp(`^HTTP/1.1 ${wanted}`, "s"),
            `${size}, ${declared}: ${answer}`,
          );
          assert.ok(flow.sent < FLOOD / 4, "The refusal waited for the flood");
        }
      }
    });
  }

  await step("JSON nesting", async () => {
    const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
    assert.match(await call(nested(128)), /^200 (?!.*"isError":true)/);
    for (const body of [nested(129), nested(500_000), "[".repeat(4 * MIB)]) {
      assert.match(await call(body), /^400 .*limits\.jsonDepth/);
      assert.match(await post("/mcp", body), /^400 .*limits\.jsonDepth/);
    }
    assert.match(await post("/register", nested(10_000)), /^400 /);
  });

  await step("one message from a backend", async () => {
    backend.script.on["tools/call"] = () => text("x".repeat(32 * MIB - KIB));
    const answer = await call();
    assert.ok(answer.startsWith("200 ") && answer.length > 31 * MIB, answer.slice(0, 300));
    for (const [type, begin] of [["application/json", '{"a":"'], ["text/event-stream", "data: "]]) {
      const { stream, flow } = padded(begin, FLOOD, "x");
      backend.script.on["tools/call"] = () =>
        new Response(stream, { headers: { "content-type": type } });
      assert.match(await call(), /limits\.backendMessageBytes/);
      assert.ok(flow.sent < FLOOD / 4, "The flood was read on");
    }
  });

  await step("a catalog's entries and pages, and the waits", async () => {
    backend.script.on["tools/call"] = (call) => call.hang();
    const [idle, late] = await Promise.all([
      call(),
      ...["silent", "full", "crowded", "paged"].map(lastTool),
    ]);
    assert.match(late, /limits\.listSeconds/);
    assert.match(idle, /limits\.callIdleSeconds/);
    await logged(/crowded.*limits\.catalogEntries/);
    await logged(/paged.*limits\.catalogPages/);
    await gateway.child.until(async () => (await lastTool("full")).startsWith("200 "));
  });

  /** Counts what one address gets through before the refusal, within one minute of the clock. */
  async function allowance(send, refusal: RegExp, far: number) {
    for (let network = 1;; network++) {
      const minute = new Date().getMinutes();
      const answers = [];
      while (answers.length < far) {
        answers.push(await send({ "x-forwarded-for": `192.0.2.${network}` }));
      }
      if (minute === new Date().getMinutes()) {
        return answers.filter((one) => !refusal.test(one)).length;
      }
    }
  }

  await step("registrations from one IP address", async () => {
    const send = (from) => post("/register", client, { ...bearer, ...from });
    assert.equal(await allowance(send, /^429 .*limits\.registrationsPerMinute/, 300), 120);
  });

  await step("failed credentials from one IP address", async () => {
    const send = (from) =>
      post("/mcp", ping, { ...bearer, ...from, authorization: `Bearer ${crypto.randomUUID()}` });
    assert.equal(await allowance(send, /^429 .*limits\.failedCredentialsPerMinute/, 100), 10);
  });

  assert.doesNotMatch(gateway.child.output(), /"level":"error"/);
});
