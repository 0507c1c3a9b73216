import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { connect, ERAS, McpClient, MODERN, startLocalGateway } from "../../support/mcp.ts";
import { startScriptedBackend, text } from "../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";

const TRANSPORTS = { pool: undefined, fetch };

/** One URL before a server of each era, and a gateway before that. Only the legacy one subscribes. */
async function start({ fetch: hostFetch, protocol, keepsSessions = true, hints = {} }) {
  await using stack = new AsyncDisposableStack();
  const [legacy, modern] = ERAS.map((era) =>
    stack.use(startScriptedBackend({
      era,
      keepsSessions,
      hints: era === "modern" ? hints : {},
      capabilities: { tools: {}, resources: { subscribe: era === "legacy" } },
      resources: [{ name: "r", uri: "a://r" }],
      on: { "tools/call": () => text(era) },
    }))
  );
  const front = stack.use(
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
      const { url } = request.headers.get("mcp-protocol-version") === MODERN ? modern : legacy;
      return fetch(new Request(url, request));
    }),
  );
  const a = legacy.config({ url: `http://127.0.0.1:${front.addr.port}/mcp`, protocol });
  const gateway = stack.use(await startLocalGateway({ mcpServers: { a } }, { fetch: hostFetch }));
  const resources = stack.move();
  const eraUsedFor = async (era) =>
    (await (await connect(gateway, { era })).call("a_echo")).content[0].text;
  return {
    gateway,
    legacy,
    modern,
    eraUsedFor,
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

for (const [transport, fetch] of Object.entries(TRANSPORTS)) {
  for (const order of [ERAS, ERAS.toReversed()]) {
    Deno.test(`${transport}: a backend of both eras is used in the client's (${order})`, async () => {
      await using site = await start({ fetch, hints: { cacheScope: "public", ttlMs: 60_000 } });
      for (const era of [...order, ...order]) assert.equal(await site.eraUsedFor(era), era);

      await (await connect(site.gateway)).result("resources/subscribe", { uri: "a://r" });

      assert.equal(site.legacy.received("resources/subscribe").length, 1);
    });
  }

  for (const [protocol, other] of [ERAS, ERAS.toReversed()]) {
    Deno.test(`${transport}: "protocol": "${protocol}" pins that era`, async () => {
      await using site = await start({ fetch, protocol });
      for (const era of ERAS) assert.equal(await site.eraUsedFor(era), protocol);
      assert.equal(site[other].requests.length, 0);
    });
  }
}

Deno.test("a backend whose legacy era keeps no sessions is used in the modern one", async () => {
  await using site = await start({ keepsSessions: false });
  assert.equal(await site.eraUsedFor("legacy"), "modern");
});

Deno.test("a legacy era that fails is tried again after a minute", async () => {
  await using site = await start({});
  site.legacy.script.intercept = () => new Response(null, { status: 503 });
  assert.equal(await site.eraUsedFor("legacy"), "modern");
  site.legacy.script.intercept = undefined;
  site.gateway.clock.advance(MINUTE);
  assert.equal(await site.eraUsedFor("legacy"), "legacy");
});

Deno.test("a backend that is only modern is sent initialize once", async () => {
  await using relay = await startScriptedRelay({ a: { era: "modern" } });
  for (let count = 0; count < 3; count++) await (await connect(relay.gateway)).call("a_echo");
  assert.equal(relay.backends.a.received("initialize").length, 1);
});

Deno.test("a pinned era that the backend lacks is an error, with no fallback", async () => {
  await using relay = await startScriptedRelay({ a: { config: { protocol: "modern" } } });
  await new McpClient(relay.gateway).error("tools/list");
  assert.equal(relay.backends.a.received("initialize").length, 0);
});

Deno.test("HTTP+SSE cannot be pinned to the modern era", async () => {
  const a = { type: "sse", url: "http://127.0.0.1:1/sse", protocol: "modern" };
  await assert.rejects(startLocalGateway({ mcpServers: { a } }, { kv: {} }), /protocol.*"sse"/);
});
