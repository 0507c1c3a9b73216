import assert from "node:assert/strict";
import { beforeCommitTo } from "../../support/commits.ts";
import { callThrough, ENTRY_POINTS, startGoverned } from "../../support/governed.ts";
import { connect, ERAS, McpClient, until } from "../../support/mcp.ts";

const CONFIG = {
  access: [
    { emails: ["*"], allow: ["one.*"] },
    { groups: ["finance-analyst"], deny: ["one.kubectl"] },
    { clients: ["nightly"], allow: ["one.echo"] },
  ],
  tiers: { broke: { creditsPerMonth: 4 }, slow: { requestsPerMinute: 1 } },
};

/** The statuses are those of a single MCP request, a batch, and REST. */
const REFUSALS = {
  unauthorized: { token: "", statuses: [401, 401, 401] },
  invalid_token: { token: "wrong", statuses: [401, 401, 401] },
  insufficient_scope: { key: { scopes: ["mcp:read"] }, tool: "write", statuses: [403, 200, 403] },
  forbidden_scope: {
    key: { groups: ["finance-analyst"] },
    tool: "kubectl",
    statuses: [403, 200, 403],
  },
  unverified: { key: { client: "stranger" }, statuses: [200, 200, 403] },
  tier_denied: {
    key: { tier: "free" },
    tool: "paid",
    args: { quality_tier: "premium" },
    statuses: [200, 200, 403],
  },
  quota_exceeded: { key: { tier: "broke" }, tool: "paid", statuses: [200, 200, 402], warm: true },
  rate_limited: { key: { tier: "slow" }, statuses: [429, 429, 429], warm: true },
  suspended: { key: {}, statuses: [403, 403, 403], warm: true },
};

for (const [reason, row] of Object.entries(REFUSALS)) {
  Deno.test(`${reason} holds at every entry point, and the backend receives nothing`, async () => {
    await using world = await startGoverned(CONFIG);
    const { gateway, backend } = world;
    const caller = row.key && await world.caller(row.key);
    if (row.warm) await caller.toolNames();
    if (reason === "suspended") {
      await world.core.tenants.change(caller.tenant, { suspended: true });
      world.clock.advance(5000);
    }
    const before = backend.requests.length;
    for (const entryPoint of ENTRY_POINTS) {
      const name = `one_${row.tool ?? "echo"}`;
      const reply = await callThrough(
        entryPoint,
        gateway,
        row.token ?? caller.token,
        name,
        row.args,
      );
      const status = row.statuses[{ batch: 1, rest: 2 }[entryPoint] ?? 0];
      assert.deepEqual([entryPoint, reply.status, reply.refusal], [entryPoint, status, reason]);
      assert.match(reply.headers.get("x-request-id"), /^trc_[a-z\d]+_[\w-]+$/);
    }
    // Only the price needs the catalog, and a modern caller's is not the one fetched above.
    const heard = backend.requests.slice(before).map(({ method }) => method);
    assert.deepEqual(
      heard.filter((one) => reason !== "quota_exceeded" || one === "tools/call"),
      [],
    );
    if (caller) assert.ok(gateway.stdout.some((line) => JSON.parse(line).outcome === reason));
  });
}

Deno.test("what is allowed passes every entry point, and leaves a full event", async () => {
  await using world = await startGoverned(CONFIG);
  const { token, tenant } = await world.caller();
  const traceparent = `00-${"1a".repeat(16)}-${"2b".repeat(8)}-01`;
  for (const entryPoint of ENTRY_POINTS) {
    const args = { quality_tier: "premium" };
    const reply = await callThrough(entryPoint, world.gateway, token, "one_paid", args, {
      traceparent,
    });
    assert.deepEqual(reply.body.structuredContent, args);
    const traceId = reply.headers.get("x-request-id");
    const { time, durationMs, responseBytes, client, ...event } = world.events().at(-1);
    assert.deepEqual(event, {
      type: "audit",
      traceId,
      action: "tools/call",
      outcome: "success",
      user: "analyst@example.com",
      userId: tenant,
      tenant,
      backend: "one",
      tool: "paid",
      risk: "READ_ONLY",
      input: '{"quality_tier":"premium"}',
      credits: 15,
    });
    assert.ok(Date.parse(time) > 0 && durationMs >= 0 && responseBytes > 0 && client);
    const { headers } = world.backend.received("tools/call").at(-1);
    assert.deepEqual([headers.get("x-request-id"), headers.get("traceparent")], [
      traceId,
      traceparent,
    ]);
  }
  assert.equal(world.events().length, ENTRY_POINTS.length);
});

for (const era of ERAS) {
  Deno.test(`a ${era} machine client can only do the handshake unless a rule names it`, async () => {
    await using world = await startGoverned(CONFIG);
    const unverified = await world.caller({ client: "stranger" }, { era });
    await unverified.result(era === "modern" ? "server/discover" : "ping");
    for (const method of ["tools/list", "prompts/list", "resources/list", "no/such"]) {
      assert.equal((await unverified.error(method)).code, -32600);
    }
    assert.deepEqual(world.backend.requests, []);
    const named = await world.caller({ client: "nightly" }, { era });
    assert.deepEqual(await named.toolNames(), ["one_echo"]);
  });

  Deno.test(`suspension ends a ${era} client's open stream`, async () => {
    await using world = await startGoverned();
    const { token, tenant } = await world.caller();
    await using stream = await (await connect(world.gateway, { era, token })).listen();
    assert.equal(stream.response.status, 200);
    let hasEnded = false;
    stream.ended.then(() => hasEnded = true);
    await world.core.tenants.change(tenant, { suspended: true });
    await until(() => (world.clock.advance(5000), hasEnded));
  });
}

Deno.test("the rate headers count down, a batch counts by member, and the window ends", async () => {
  await using world = await startGoverned({ tiers: { five: { requestsPerMinute: 5 } } });
  const caller = await world.caller({ tier: "five" }, { version: "2025-03-26" });
  const rate = ({ headers }) =>
    ["limit", "remaining", "reset"].map((name) => Number(headers.get(`x-ratelimit-${name}`)));
  const reset = Math.ceil((world.clock.now() + 1) / 60_000) * 60;
  assert.deepEqual(rate(await caller.request("ping")), [5, 4, reset]);
  const pings = Array.from({ length: 6 }, (_, id) => ({ jsonrpc: "2.0", id, method: "ping" }));
  const answers = await (await caller.fetch("POST", pings)).json();
  assert.equal(answers.filter(({ result }) => result).length, 4);
  assert.equal(answers.filter(({ error }) => error?.data.error === "rate_limited").length, 2);
  const refused = await caller.fetch("POST", "not even JSON");
  await refused.body.cancel();
  assert.deepEqual([refused.status, ...rate(refused)], [429, 5, 0, reset]);
  const retryAfter = Number(refused.headers.get("retry-after"));
  assert.ok(retryAfter >= 1 && retryAfter <= 60);
  world.clock.advance(retryAfter * 1000);
  assert.deepEqual(rate(await caller.request("ping")), [5, 4, reset + 60]);
});

for (const trustedProxies of [[], ["127.0.0.1"]]) {
  Deno.test(`failed credentials count by address, trusting [${trustedProxies}]`, async () => {
    await using world = await startGoverned({ trustedProxies });
    const valid = await world.caller();
    const expired = await world.caller({ expiresAt: world.clock.now() + 1000 });
    world.clock.advance(1000);
    const status = async (token, address = "192.0.2.1") =>
      (await new McpClient(world.gateway, { token, headers: { "x-forwarded-for": address } })
        .request("ping")).status;
    for (let count = 0; count < 10; count++) {
      assert.deepEqual([await status(""), await status(expired.token)], [401, 401]);
      assert.equal(await status("wrong"), 401);
    }
    assert.equal(await status("wrong"), 429);
    assert.equal(await status("wrong", "192.0.2.2"), trustedProxies.length > 0 ? 401 : 429);
    assert.deepEqual([await status(valid.token), await status("")], [200, 401]);
    world.clock.startMinute();
    assert.equal(await status("wrong"), 401);
  });
}

Deno.test("a call that can change something does not run unless its start is committed", async () => {
  await using rig = await startGoverned();
  const { token } = await rig.caller();
  const write = async () => (await callThrough("rest", rig.gateway, token, "one_write")).status;
  beforeCommitTo(rig.gateway.kv, "audit_started", () => Promise.reject(new Error("KV is down")));
  assert.deepEqual([await write(), rig.backend.received("tools/call").length], [503, 0]);
  assert.equal(await write(), 200);
});
