import assert from "node:assert/strict";
import { Audit } from "../../../lib/audit/audit.ts";
import { EVENTS, STARTED_CALLS } from "../../../lib/audit/records.ts";
import { DAY, SECOND } from "../../../lib/base/clock.ts";
import { UnavailableError } from "../../../lib/base/errors.ts";
import { openTestCore } from "../../support/core.ts";

const call = (traceId) => ({ traceId: String(traceId), action: "tools/call", outcome: "success" });

async function stored({ store }, table = EVENTS) {
  const rows = await Array.fromAsync(store.scan(table));
  return rows.flatMap(({ value }) => value.map(({ traceId }) => traceId)).sort();
}

Deno.test("an event is on stdout at once, and in KV within a second, sealed", async () => {
  await using core = await openTestCore();
  core.audit.record({ ...call("a"), user: "analyst@example.com" });
  assert.deepEqual(core.events.map(({ type, traceId }) => [type, traceId]), [["audit", "a"]]);
  core.clock.advance(SECOND);
  await core.background.idle();
  assert.deepEqual(await stored(core), ["a"]);
  for await (const { key, value } of core.shared.kv.list<Uint8Array>({ prefix: [] })) {
    assert.doesNotMatch(key + new TextDecoder().decode(value), /analyst|tools\/call/);
  }
});

Deno.test("many events share a record, and an oversized one is cut", async () => {
  await using core = await openTestCore();
  for (let id = 0; id < 5000; id++) core.audit.record({ ...call(id), input: "é".repeat(200) });
  core.audit.record({ ...call("long"), tool: "x".repeat(100_000) });
  await core.audit.flush();
  assert.equal(new Set(await stored(core)).size, 5001);
  assert.ok((await Array.fromAsync(core.store.scan(EVENTS))).length < 50);
  assert.equal(core.events.at(-1)?.tool?.length, 200);
});

for (const fault of ["refused", "unanswered"] as const) {
  Deno.test(`while commits are ${fault}, no event is lost or stored twice`, async () => {
    await using core = await openTestCore();
    const started = core.audit.start(call("a"));
    await started.durable;
    core.faults.commits = fault;
    started.end(call("a"));
    await assert.rejects(core.audit.flush(), UnavailableError);
    core.audit.record(call("b"));
    await assert.rejects(core.audit.flush(), UnavailableError);
    core.faults.commits = undefined;
    core.clock.advance(SECOND);
    await core.background.idle();
    assert.deepEqual([await stored(core), await stored(core, STARTED_CALLS)], [["a", "b"], []]);
  });

  Deno.test(`a start whose commit is ${fault} is not durable, and leaves nothing`, async () => {
    await using core = await openTestCore();
    core.faults.commits = fault;
    const started = core.audit.start(call("a"));
    await assert.rejects(started.durable, UnavailableError);
    core.faults.commits = undefined;
    started.end({ ...call("a"), outcome: "error" });
    await core.audit.flush();
    assert.deepEqual([await stored(core), await stored(core, STARTED_CALLS)], [["a"], []]);
  });
}

Deno.test("a start is in KV when it is durable, until its own end replaces it", async () => {
  await using core = await openTestCore();
  const [a, b] = ["a", "b"].map((id) => core.audit.start(call(id)));
  await b.durable;
  assert.deepEqual(await stored(core, STARTED_CALLS), ["a", "b"]);
  a.end(call("a"));
  await core.audit.flush();
  assert.deepEqual([await stored(core), await stored(core, STARTED_CALLS)], [["a"], ["b"]]);
});

Deno.test("calls that end before their starts are written leave no start behind", async () => {
  await using core = await openTestCore();
  const calls = Array.from({ length: 300 }, (_, id) => core.audit.start(call(id)));
  calls.forEach((started, id) => started.end(call(id)));
  await Promise.all([core.audit.flush(), ...calls.map(({ durable }) => durable)]);
  assert.deepEqual(await stored(core, STARTED_CALLS), []);
});

Deno.test("ends that touch more starts than one commit can carry do not jam the trail", async () => {
  await using core = await openTestCore();
  const input = "x".repeat(700);
  const calls = Array.from(
    { length: 64 * 30 },
    (_, id) => core.audit.start({ ...call(id), input }),
  );
  await Promise.all(calls.map(({ durable }) => durable));
  for (let id = 0; id < calls.length; id += 64) calls[id].end(call(id));
  await core.audit.flush();
  assert.equal((await stored(core)).length, 30);
  assert.equal((await stored(core, STARTED_CALLS)).length, 63 * 30);
});

Deno.test("events and starts are kept for retentionDays", async () => {
  await using core = await openTestCore({ config: { audit: { retentionDays: 2 } } });
  await core.audit.start(call("open")).durable;
  core.audit.record(call("a"));
  await core.audit.flush();
  core.clock.advance(2 * DAY - 60 * SECOND);
  assert.deepEqual([await stored(core), await stored(core, STARTED_CALLS)], [["a"], ["open"]]);
  core.clock.advance(60 * SECOND);
  assert.deepEqual([await stored(core), await stored(core, STARTED_CALLS)], [[], []]);
});

Deno.test("closing stores the queue and the count of a flood", async () => {
  await using core = await openTestCore();
  {
    await using closing = await openTestCore(core.shared);
    for (let sent = 0; sent < 30; sent++) closing.audit.refusal(call("a"));
  }
  assert.equal((await stored(core)).length, 21);
  assert.equal(core.clock.pendingTimers, 0);
});

Deno.test("a caller's text cannot split an event's line on stdout, or steer a terminal", async () => {
  const lines: string[] = [];
  await using core = await openTestCore();
  const audit = new Audit({ append() {} }, { clock: core.clock, stdout: (one) => lines.push(one) });
  const input = "a\u2028b\u0085c\u009b2J\u202e";
  audit.record({ traceId: "a", action: "tools/call", outcome: "success", input });
  assert.match(lines[0], /^[ -~]+$/);
  assert.equal(JSON.parse(lines[0]).input, input);
});
