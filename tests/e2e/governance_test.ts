import assert from "node:assert/strict";
import { createApiKey } from "../support/api_key.ts";
import { randomKey } from "../support/environment.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import {
  callThrough,
  ENTRY_POINTS,
  startGoverned,
  startGovernedBackend,
} from "../support/governed.ts";
import { McpClient, until } from "../support/mcp.ts";
import { rpcError } from "../support/scripted_backend.ts";

async function startProcess(config, env = {}) {
  const GATEWAY_KEY = randomKey();
  const gateway = await startGatewayProcess({ config, env: { GATEWAY_KEY, ...env } });
  const keyEnv = { GATEWAY_KEY, GATEWAY_URL: gateway.url, GATEWAY_KV: gateway.kvPath };
  const newKey = async (options) => (await createApiKey({ env: keyEnv }, options)).key;
  return Object.assign(gateway, { newKey });
}

/** Runs `count` tasks, `width` at a time. */
async function race(count, width, task) {
  const results = [];
  let next = 0;
  await Promise.all(Array.from({ length: width }, async () => {
    while (next < count) results.push(await task(next++));
  }));
  return results;
}

Deno.test("limits hold across three processes", async (t) => {
  await using backend = startGovernedBackend();
  const tiers = { metered: { requestsPerMinute: 1000, creditsPerMonth: 100 } };
  await using gateway = await startProcess({ mcpServers: backend.mcpServers, tiers });
  const urls = [gateway.url, ...await Promise.all([gateway.addInstance(), gateway.addInstance()])];

  await t.step("of 2,000 racing requests on a limit of 1,000, 900 to 1,000 pass", async () => {
    // A race that crosses the end of a minute has two windows, and is run again.
    for (const email of ["first@example.com", "second@example.com", "third@example.com"]) {
      const token = await gateway.newKey({ email, tier: "metered" });
      const replies = await race(
        2000,
        60,
        (index) => new McpClient({ url: urls[index % 3] }, { token }).request("ping"),
      );
      if (new Set(replies.map(({ headers }) => headers.get("x-ratelimit-reset"))).size > 1) {
        continue;
      }
      const count = (status) => replies.filter((reply) => reply.status === status).length;
      assert.ok(count(200) >= 900 && count(200) <= 1000, `${count(200)} were admitted`);
      assert.equal(count(200) + count(429), 2000);
      return;
    }
    assert.fail("No race fitted into one minute");
  });

  await t.step("of 200 racing calls at cost 5 on a balance of 100, 20 run", async () => {
    const token = await gateway.newKey({ tier: "metered" });
    const replies = await race(
      200,
      200,
      (index) => callThrough(ENTRY_POINTS[index % 4], { url: urls[index % 3] }, token, "one_paid"),
    );
    const outcomes = replies.map(({ refusal }) => refusal ?? "ran").sort();
    assert.deepEqual(outcomes, [...Array(180).fill("quota_exceeded"), ...Array(20).fill("ran")]);
    assert.equal(backend.received("tools/call").length, 20);
  });
});

Deno.test("one instance admits exactly the limit", async () => {
  await using world = await startGoverned();
  const caller = await world.caller();
  const statuses = await race(400, 40, async () => (await caller.request("ping")).status);
  assert.deepEqual(statuses.sort(), [...Array(300).fill(200), ...Array(100).fill(429)]);
});

Deno.test("secrets planted in arguments and names reach no sink", async () => {
  await using world = await startGoverned({
    access: [{ emails: ["*"], allow: ["*"], deny: ["one.k*"] }],
  });
  const { gateway, backend } = world;
  const { token } = await world.caller();
  const hex = "c0ffee".repeat(6);
  const jwt = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJwbGFudGVkIn0.c2lnbmF0dXJlLXBsYW50ZWQ";
  const planted = [{ a: token }, { a: jwt }, { a: "Bearer hunter2hunter2" }, { a: hex }, {
    a: [{ b: { password: "hunter2" } }],
  }, { a: `${"x ".repeat(90)}${hex}` }];
  for (const [index, args] of planted.entries()) {
    const entryPoint = ENTRY_POINTS[index % 4];
    backend.script.on["tools/call"] = ({ text }) => index % 2 ? rpcError(-32000, text) : undefined;
    for (const name of ["echo", "write", "kubectl", hex, `k-${hex}`]) {
      await callThrough(entryPoint, gateway, token, `one_${name}`, args);
    }
  }
  await gateway.restart();
  const stored = [];
  for (const name of ["audit", "audit_started"]) {
    for await (const { value } of world.core.store.scan({ name, version: 1 })) stored.push(value);
  }
  const sinks = { stdout: gateway.stdout.join(), kv: JSON.stringify(stored) };
  for (const text of Object.values(sinks)) assert.match(text, /password/);
  for (const [sink, text] of Object.entries({ ...sinks, log: gateway.stderr.join() })) {
    for (const secret of [token.slice(-20), jwt.slice(-20), "hunter2", "c0ffeec0ffee"]) {
      assert.ok(!text.includes(secret), `${secret} is in ${sink}`);
    }
  }
});

Deno.test("spans and metrics reach an OTLP receiver", async () => {
  const received = { "/v1/traces": "", "/v1/metrics": "", "/v1/logs": "" };
  await using receiver = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const body = await request.text();
      received[new URL(request.url).pathname] += body;
      return Response.json({});
    },
  );
  await using backend = startGovernedBackend();
  await using gateway = await startProcess({ mcpServers: backend.mcpServers }, {
    OTEL_DENO: "true",
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${receiver.addr.port}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_METRIC_EXPORT_INTERVAL: "200",
    OTEL_BSP_SCHEDULE_DELAY: "100",
  });
  const token = await gateway.newKey();
  const trace = "1a".repeat(16);
  await callThrough("legacy", gateway, token, "one_invented");
  const reply = await callThrough("modern", gateway, token, "one_paid", { note: "private" }, {
    traceparent: `00-${trace}-${"2b".repeat(8)}-01`,
  });
  const traceId = reply.headers.get("x-request-id");
  await until(() =>
    received["/v1/traces"].includes(traceId) && received["/v1/metrics"].includes("gateway.credits")
  );
  const exported = received["/v1/traces"] + received["/v1/metrics"];
  for (
    const word of ["tools/call", '"paid"', "gateway.requests", "gateway.request.duration", trace]
  ) {
    assert.ok(exported.includes(word), word);
  }
  assert.doesNotMatch(exported, /private|invented|analyst@/);
  const sent = backend.received("tools/call")[0].headers.get("traceparent");
  assert.match(sent, new RegExp(`^00-${trace}-[\\da-f]{16}-01$`));
});
