import assert from "node:assert/strict";
import { DAY, HOUR, MINUTE } from "../../../../lib/base/clock.ts";
import { readUsage } from "../../../../lib/audit/usage/reader.ts";
import { SHARDS, USAGE_RANGES, USAGE_TOTALS } from "../../../../lib/audit/usage/records.ts";
import { FLUSH_MS } from "../../../../lib/audit/usage/roll_ups.ts";
import { openTestCore } from "../../../support/core.ts";

const CALL = {
  traceId: "trc",
  action: "tools/call",
  outcome: "success",
  backend: "one",
  tool: "echo",
  durationMs: 20,
};

const usage = (core, span = "hour") => readUsage(core.store, USAGE_RANGES[span], core.clock.now());

async function totals(core, span = "hour") {
  const { calls, errors, refused, credits } = (await usage(core, span)).total;
  return { calls, errors, refused, credits };
}

Deno.test("each kind of event counts as what it is, and once", async () => {
  await using core = await openTestCore();
  const { audit } = core;
  audit.record({ ...CALL, credits: 5 });
  audit.record({ ...CALL, outcome: "input_required" });
  audit.record({ ...CALL, action: "resources/read", tool: "docs://private" });
  const started = audit.start(CALL);
  await started.durable;
  started.end({ ...CALL, outcome: "error" });
  audit.refusal({ ...CALL, tool: "secret", outcome: "forbidden_scope" });
  audit.refusal({ traceId: "trc", action: "tools/call", outcome: "error", tool: "unknown" });
  audit.record({ traceId: "trc", action: "credits.charge", outcome: "abandoned", credits: 2 });
  audit.record({ traceId: "trc", action: "key.create", outcome: "success" });
  await core.rollUps.flush();
  for (const span of Object.keys(USAGE_RANGES)) {
    assert.deepEqual(await totals(core, span), { calls: 4, errors: 2, refused: 1, credits: 7 });
  }
  const { tools, backends } = (await usage(core)).total;
  assert.deepEqual(tools, [{ name: "one.echo", calls: 2, errors: 1, credits: 5, totalMs: 40 }]);
  assert.equal(backends[0].calls, 3);
});

Deno.test("a flood counts in full, in its own minute, and its summary adds nothing", async () => {
  await using core = await openTestCore();
  core.clock.startMinute();
  for (let index = 0; index < 300; index++) {
    core.audit.refusal({ traceId: "trc", action: "request", outcome: "rate_limited", userId: "a" });
  }
  core.clock.advance(MINUTE);
  await core.rollUps.flush();
  assert.equal(core.events.at(-1).count, 280);
  assert.deepEqual((await usage(core)).periods.slice(-2).map((one) => one.totals.refused), [
    300,
    0,
  ]);
});

Deno.test("an instance writes once an interval, with no read when alone, and never when idle", async () => {
  using real = await Deno.openKv(":memory:");
  const seen = { reads: 0, commits: 0 };
  const kv = {
    get: (key) => (seen.reads++, real.get(key)),
    list: (selector, options) => real.list(selector, options),
    atomic: () => (seen.commits++, real.atomic()),
  };
  await using core = await openTestCore({ kv });
  // Opening reads which revision is in force.
  seen.reads = 0;
  core.clock.startMinute();
  for (const round of [1, 2, 3]) {
    for (let index = 0; index < 1000; index++) core.rollUps.count(CALL);
    assert.equal(seen.commits, round - 1);
    core.clock.advance(FLUSH_MS);
    await core.background.idle();
  }
  assert.deepEqual(seen, { reads: 3, commits: 3 });
  assert.equal(core.clock.pendingTimers, 0);
  assert.equal((await totals(core)).calls, 3000);
});

for (const fault of ["refused", "unanswered"] as const) {
  Deno.test(`a commit that is ${fault} neither loses nor doubles a count`, async () => {
    await using core = await openTestCore();
    core.rollUps.count(CALL);
    core.faults.commits = fault;
    await assert.rejects(core.rollUps.flush());
    core.rollUps.count(CALL);
    await assert.rejects(core.rollUps.flush());
    core.faults.commits = undefined;
    core.clock.advance(FLUSH_MS);
    await core.background.idle();
    for (const span of Object.keys(USAGE_RANGES)) assert.equal((await totals(core, span)).calls, 2);
  });
}

Deno.test("a commit that lands after its repeat adds nothing", async () => {
  using real = await Deno.openKv(":memory:");
  let late;
  const kv = {
    get: (key) => real.get(key),
    list: (selector, options) => real.list(selector, options),
    atomic() {
      const atomic = real.atomic();
      if (late) return atomic;
      late = atomic.commit.bind(atomic);
      return Object.assign(atomic, { commit: () => Promise.reject(new Error("timed out")) });
    },
  };
  await using core = await openTestCore({ kv });
  core.rollUps.count(CALL);
  await assert.rejects(core.rollUps.flush());
  core.rollUps.count(CALL);
  await core.rollUps.flush();
  assert.equal((await late()).ok, false);
  assert.equal((await totals(core)).calls, 2);
});

Deno.test("instances that come and go all count, in a bounded number of records", async () => {
  await using core = await openTestCore();
  core.clock.startMinute();
  await Promise.all(Array.from({ length: 40 }, async () => {
    await using brief = await openTestCore(core.shared);
    brief.audit.record(CALL);
  }));
  assert.equal((await totals(core)).calls, 40);
  const { length } = await Array.fromAsync(core.store.scan(USAGE_TOTALS, { prefix: [MINUTE] }));
  assert.ok(length > 1 && length <= SHARDS, `${length} records`);
});

Deno.test("counts leave each span in turn, and then KV", async () => {
  await using core = await openTestCore();
  core.rollUps.count(CALL);
  await core.rollUps.flush();
  const after = (ms: number) => {
    core.clock.advance(ms);
    return Promise.all(
      Object.keys(USAGE_RANGES).map(async (span) => (await totals(core, span)).calls),
    );
  };
  assert.deepEqual(await after(HOUR), [0, 1, 1]);
  assert.deepEqual(await after(DAY), [0, 0, 1]);
  assert.deepEqual(await after(30 * DAY), [0, 0, 0]);
  assert.deepEqual(await Array.fromAsync(core.store.scan(USAGE_TOTALS)), []);
  assert.equal((await usage(core, "month")).periods.length, 30);
});

Deno.test("thousands of long names fit a record, and a newcomer can still reach the top", async () => {
  await using core = await openTestCore();
  core.clock.startMinute();
  for (let index = 0; index < 5000; index++) {
    const backend = String(index % 300).padEnd(40, "b");
    const names = { backend, tool: `${index}${"界".repeat(500)}` };
    core.rollUps.count({ ...CALL, ...names, count: 2, credits: 1e9, durationMs: 1e6 });
  }
  for (let round = 0; round < 4; round++) {
    await core.rollUps.flush();
    core.rollUps.count(CALL);
  }
  await core.rollUps.flush();
  const { calls, tools, isPartial } = (await usage(core)).total;
  assert.deepEqual([calls, isPartial, tools[0].name], [10_004, true, "one.echo"]);
});
