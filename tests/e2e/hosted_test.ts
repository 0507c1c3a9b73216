// What rare calls, new instances and idle streams ask of a database that is distant and billed.
import assert from "node:assert/strict";
import { MINUTE, SECOND } from "../../lib/base/clock.ts";
import { cliJson } from "../support/cli.ts";
import { startHosted } from "../support/hosted.ts";
import {
  idleStreams,
  roundTripsInTurn,
  roundTripsOfCalls,
  teamMonth,
} from "../support/hosted_measures.ts";
import { connect, ERAS } from "../support/mcp.ts";
import { ANALYST } from "../support/oauth_client.ts";

for (const era of ERAS) {
  for (const credential of ["oauth", "key"]) {
    Deno.test(`round trips of a ${era} call with ${credential}: one after a pause, three on a new instance`, async () => {
      const tools = ["free", credential === "key" ? "mutating" : "paid_mutating"];
      const [free, changing] = Object.values(await roundTripsOfCalls({ era, credential, tools }));
      assert.deepEqual(free, { afterPause: 1, onNewInstance: 3 });
      assert.deepEqual(changing, { afterPause: 2, onNewInstance: 4 });
    });
  }
}

Deno.test("enforced pins, a signed identity and a long pause add no round trip", async () => {
  await using hosted = await startHosted({ settings: { pin: "enforce" } });
  const token = await hosted.credential("key");
  const client = await hosted.connect(await hosted.addInstance(), { token });
  await hosted.pass(10 * MINUTE);
  assert.equal(await hosted.roundTrips(() => client.call("one_free")), 1);
});

Deno.test("enforced pins add no round trip on a new instance", async () => {
  const setup = { era: "modern", backendEra: "modern", settings: { pin: "enforce" } };
  const { free } = await roundTripsOfCalls({ ...setup, credential: "key", tools: ["free"] });
  assert.deepEqual(free, { afterPause: 1, onNewInstance: 3 });
});

Deno.test("another instance's lease in the same minute adds one round trip", async () => {
  const trips = await roundTripsInTurn({ era: "legacy", credential: "oauth" });
  // The first instance has yet to learn of the other at its second call.
  assert.deepEqual(trips, [1, 2, 3, 1, 2, 2]);
});

Deno.test("a key that was deleted unannounced gets no call and no permit from a second commit", async () => {
  const config = { tiers: { tight: { requestsPerMinute: 7 } }, defaultTier: "tight" };
  await using hosted = await startHosted({ config });
  const { kv } = hosted.site;
  const options = { era: "modern", token: await hosted.credential("key") };
  const [{ key }] = await Array.fromAsync(kv.list({ prefix: ["api_key"] }));
  const token = await hosted.credential("key");
  const other = await hosted.connect(await hosted.addInstance(), { era: "modern", token });
  const deleted = await hosted.connect(await hosted.addInstance(), options);
  const statusOf = async (client) =>
    (await client.request("tools/call", { name: "one_free" })).status;
  await kv.delete(key);
  await hosted.pass(2 * MINUTE - hosted.clock.now() % MINUTE);
  const statuses = [await statusOf(other), await statusOf(deleted)];
  for (let count = 0; count < 7; count++) statuses.push(await statusOf(other));
  assert.deepEqual(statuses, [200, 401, ...Array(6).fill(200), 429]);
});

Deno.test("a session that ends right after its call from a stored list opens no backend session", async () => {
  await using hosted = await startHosted();
  const options = { era: "legacy", token: await hosted.credential("key") };
  await (await hosted.connect(await hosted.addInstance(), options)).end();
  const client = await connect(await hosted.addInstance(), options);
  await client.call("one_free");
  await client.end();
  const opened = hosted.backend.received("initialize").length;
  await hosted.pass(5 * SECOND);
  assert.equal(hosted.backend.received("initialize").length, opened);
  assert.equal(hosted.backend.sessions.size, 0);
});

Deno.test("instances that take turns after pauses admit exactly the limit", async () => {
  const config = { tiers: { tight: { requestsPerMinute: 7 } }, defaultTier: "tight" };
  await using hosted = await startHosted({ config });
  const token = await hosted.credential("key");
  const first = await hosted.connect(await hosted.addInstance(), { era: "modern", token });
  const clients = [first, first.at(await hosted.addInstance())];
  await hosted.pass(MINUTE - hosted.clock.now() % MINUTE);
  const statuses = [];
  for (const turn of [0, 1, 1, 0, 0, 1, 0, 1, 0]) {
    statuses.push((await clients[turn].request("tools/call", { name: "one_free" })).status);
    await hosted.pass(6 * SECOND);
  }
  assert.deepEqual(statuses, [...Array(7).fill(200), 429, 429]);
});

for (const table of ["access_token", "grant", "api_key"]) {
  for (const era of ERAS) {
    Deno.test(`with its ${table} deleted unannounced, a ${era} client gets no message or call after 5 s`, async () => {
      await using hosted = await startHosted({ backendEra: "modern" });
      const token = await hosted.credential(table === "api_key" ? "key" : "oauth");
      const client = await hosted.connect(await hosted.addInstance(), { era, token });
      await using stream = await client.listen();
      await hosted.pass(SECOND);
      const { kv } = hosted.site;
      for await (const { key } of kv.list({ prefix: [table] })) await kv.delete(key);
      await hosted.pass(5 * SECOND);
      assert.equal((await client.request("tools/call", { name: "one_free" })).status, 401);
      hosted.backend.broadcast("notifications/tools/list_changed");
      await stream.ended;
      assert.ok(!stream.messages.some(({ method }) => method?.endsWith("list_changed")));
    });
  }
}

for (const command of ["tools disable one.free", `users suspend ${ANALYST}`]) {
  Deno.test(`5 s after "${command}", neither of two instances forwards a call`, async () => {
    await using hosted = await startHosted();
    const token = await hosted.credential("oauth");
    const first = await hosted.connect(await hosted.addInstance(), { token });
    const clients = [first, first.at(await hosted.addInstance())];
    for (const turn of [1, 0, 1]) {
      await hosted.pass(6 * SECOND);
      await clients[turn].call("one_free");
    }
    const forwarded = hosted.backend.received("tools/call").length;
    const { site: { env, kv }, config, clock } = hosted;
    await cliJson({ env, kv, config, clock }, command);
    await hosted.pass(5 * SECOND);
    for (const client of clients) await client.request("tools/call", { name: "one_free" });
    assert.equal(hosted.backend.received("tools/call").length, forwarded);
  });
}

Deno.test("an idle stream is closed when its token expires, or in its turn if it ended unannounced", async () => {
  await using hosted = await startHosted({ config: { limits: { accessTokenSeconds: 100 } } });
  const instance = await hosted.addInstance();
  const listen = async (kind) =>
    (await hosted.connect(instance, { token: await hosted.credential(kind) })).listen();
  await using expiring = await listen("oauth");
  await using deleted = await listen("key");
  const { kv } = hosted.site;
  for await (const { key } of kv.list({ prefix: ["api_key"] })) await kv.delete(key);
  await hosted.pass(101 * SECOND);
  await expiring.ended;
  await hosted.pass(5 * MINUTE);
  await deleted.ended;
});

const IDLE = [
  { count: 20, backendEra: "legacy", how: "works", watch: (kv, keys) => kv.watch(keys) },
  { count: 20, backendEra: "modern", how: "never fires", watch: () => new ReadableStream() },
  { count: 200, backendEra: "legacy", how: "is absent" },
];
for (const { how, ...setup } of IDLE) {
  Deno.test(`${setup.count} idle streams cost under 400,000 reads a month if kv.watch ${how}`, async () => {
    const { readUnits, writeUnits, once } = await idleStreams({ ms: 15 * MINUTE, ...setup });
    assert.ok(readUnits <= 400_000, `${readUnits}`);
    assert.equal(writeUnits, once.writeUnits);
  });
}

Deno.test("a modern listen keeps its session at a legacy backend with a write every 20 minutes", async () => {
  await using hosted = await startHosted();
  const token = await hosted.credential("oauth");
  const client = await hosted.connect(await hosted.addInstance(), { era: "modern", token });
  await using _stream = await client.listen();
  const versions = new Set();
  for (let count = 0; count < 5; count++) {
    await hosted.pass(10 * MINUTE + SECOND);
    for await (const row of hosted.site.kv.list({ prefix: ["session"] })) {
      versions.add(row.versionstamp);
    }
  }
  assert.equal(versions.size, 3);
  assert.equal(hosted.backend.received("initialize").length, 1);
  assert.equal(hosted.backend.sessions.size, 1);
});

Deno.test("a month of 20 people on two instances fits the free plan", async () => {
  const team = { people: 20, hours: 1, era: "legacy", credential: "oauth" };
  const { readUnits, writeUnits } = await teamMonth(team);
  assert.ok(readUnits <= 1_000_000 && writeUnits <= 500_000, `${readUnits} and ${writeUnits}`);
});

Deno.test("limits.streams of 0 declines streams in both eras, and calls go on", async () => {
  await using hosted = await startHosted({ config: { limits: { streams: 0 } } });
  const instance = await hosted.addInstance();
  const token = await hosted.credential("key");
  const [legacy, modern] = await Promise.all(
    ERAS.map((era) => hosted.connect(instance, { era, token })),
  );
  for (const { introduction } of [legacy, modern]) {
    assert.deepEqual(introduction.capabilities, { tools: {} });
  }
  await using declined = await legacy.listen();
  assert.equal(declined.response.status, 405);
  assert.equal((await modern.error("subscriptions/listen", { notifications: {} })).code, -32601);
});
