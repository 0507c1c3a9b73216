import assert from "node:assert/strict";
import * as fc from "fast-check";
import { CallRecord } from "../../../../lib/pipeline/call_record.ts";
import { CallAccounting } from "../../../../lib/pipeline/call_accounting.ts";
import { CancelledError } from "../../../../lib/mcp/exchange.ts";
import { applyChanges, EMPTY_LEDGER, usedIn } from "../../../../lib/governance/metering/ledger.ts";
import { LEDGERS } from "../../../../lib/governance/metering/ledger_writer.ts";
import { startGoverned } from "../../../support/governed.ts";
import { connect, ERAS, messagesOf, until } from "../../../support/mcp.ts";
import { rpcError, text } from "../../../support/scripted_backend.ts";

const MINUTE = 60_000;
const PAID = { name: "one_paid" };
const ROOTS = { roots: [] };
const ASKING = {
  legacy: async (call) => (await call.ask("roots/list"), text("done")),
  modern: ({ params }) =>
    params.requestState ? text("done") : {
      resultType: "input_required",
      inputRequests: { q: { method: "roots/list" } },
      requestState: "asked",
    },
};

/** A caller with 10 credits a month, and a tool that costs 5. */
async function start({ era = "legacy", backendEra = "legacy", call, kv, tier } = {}) {
  const world = await startGoverned({
    tiers: { pro: { creditsPerMonth: 10, ...tier } },
    limits: { callIdleSeconds: 86_400 },
  }, { kv, script: { era: backendEra, on: { "tools/call": call } } });
  const { token, tenant } = await world.caller();
  const client = await connect(world.gateway, { era, token, capabilities: { roots: {} } });
  const month = () => new Date(world.clock.now()).toISOString().slice(0, 7);
  const ledger = () => world.core.store.get(LEDGERS, [tenant, month()]);
  /** What was spent, once nothing is held. */
  const settled = async () =>
    (await until(async () => {
      world.clock.advance(250);
      const now = await ledger();
      return now && Object.keys(now.holds).length === 0 && now;
    })).spent;
  const used = async () => (await world.core.credits.usageOf(tenant)).used;
  return { ...world, client, tenant, ledger, settled, used };
}

/** A database that shows each operation's name and keys to `hook`, which decides how it goes. */
async function openHookedKv() {
  const real = await Deno.openKv(":memory:");
  const hooked = { hook: (_keys, run) => run(), [Symbol.dispose]: () => real.close() };
  const kv = {
    list: (...args) => real.list(...args),
    get: (key) => hooked.hook(`get ${key[0]}`, () => real.get(key)),
    atomic() {
      const operation = real.atomic();
      const [set, commit] = [operation.set.bind(operation), operation.commit.bind(operation)];
      let keys = "set";
      operation.set = (key, ...rest) => (keys += ` ${key[0]}`, set(key, ...rest));
      operation.commit = () => hooked.hook(keys, commit);
      return operation;
    },
  };
  return Object.assign(hooked, { kv });
}

Deno.test("credits are conserved under any order of reserve, commit, refund and expiry", () => {
  const step = fc.record({
    kind: fc.constantFrom("reserve", "reserve", "commit", "refund", "extend"),
    id: fc.constantFrom("a", "b", "c", "d"),
    credits: fc.integer({ min: 1, max: 40 }),
    wait: fc.nat(4),
    isRepeated: fc.boolean(),
  });
  const property = fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
    // The model moves credits between three purses, so its total cannot change.
    let [ledger, now, free, spent] = [EMPTY_LEDGER, 0, 100, 0];
    const held = new Map();
    const end = (id, isCharged) => {
      if (isCharged) spent += held.get(id).credits;
      else free += held.get(id).credits;
      held.delete(id);
    };
    for (const { kind, id, credits, wait, isRepeated } of steps) {
      now += wait;
      for (const [one, hold] of held) if (hold.expiresAt <= now) end(one, hold.askedIn);
      const hold = { credits, expiresAt: now + 10 };
      const terms = { expiresAt: now + 10, askedIn: "trc" };
      const change = { kind, id, hold, terms, allowance: 100 };
      const after = applyChanges(ledger, isRepeated ? [change, change] : [change], now);
      const isNew = kind === "reserve" && !held.has(id);
      assert.equal(after.refused.get(id), isNew && credits > free ? free : undefined);
      if (isNew && credits <= free) held.set(id, hold), free -= credits;
      else if (held.has(id) && kind === "extend") Object.assign(held.get(id), terms);
      else if (held.has(id) && kind !== "reserve") end(id, kind === "commit");
      ledger = structuredClone(after.ledger);
      assert.deepEqual([ledger.spent, usedIn(ledger) + free], [spent, 100]);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});

Deno.test("success is charged, failure is refunded, and a new month starts afresh", async () => {
  await using world = await start();
  const { client, backend } = world;
  await client.call("one_echo");
  assert.equal(await world.ledger(), undefined);
  const failures = [
    () => ({ ...text("no"), isError: true }),
    () => rpcError(-32000, "no"),
    () => new Response(null, { status: 500 }),
  ];
  for (const failure of failures) {
    backend.script.on["tools/call"] = failure;
    await client.request("tools/call", PAID);
    assert.equal(await world.used(), 0);
  }
  backend.script.on["tools/call"] = undefined;
  await client.call("one_paid");
  const { message, data } = await client.error("tools/call", {
    ...PAID,
    arguments: { quality_tier: "premium" },
  });
  assert.match(message, /costs 15 credits, and the balance is 5\. Credits reset on \d{4}-\d\d-01/);
  assert.equal(await world.settled(), 5);
  assert.deepEqual(world.events().map(({ credits }) => credits), [0, 0, 0, 0, 5, 0]);
  world.clock.advance(Date.parse(data.resetsOn) - world.clock.now());
  client.options.sessionId = undefined;
  await client.call("one_paid");
  await client.call("one_paid");
  assert.equal(await world.settled(), 10);
});

for (const [era, way] of [["legacy", "cancels"], ["legacy", "hangs up"], ["modern", "hangs up"]]) {
  Deno.test(`a ${era} client that ${way} on a forwarded call pays`, async () => {
    await using world = await start({ era, call: (call) => (call.progress(1), call.hang()) });
    const params = { ...PAID, _meta: { progressToken: 1 } };
    const response = await world.client.send("tools/call", params, { id: 7 });
    if (way === "cancels") {
      await world.client.post({ method: "notifications/cancelled", params: { requestId: 7 } });
      await response.text();
    } else await response.body.cancel();
    // A legacy hang-up cancels nothing, so that call goes on until the backend fails.
    if (era === "legacy" && way === "hangs up") {
      await world.client.result("ping");
      await world.client.result("ping");
      world.backend.forgetSessions();
    }
    assert.equal(await world.settled(), 5);
  });
}

for (const backendEra of ERAS) {
  Deno.test(`a legacy client's rounds with a ${backendEra} backend are charged once`, async () => {
    await using world = await start({ backendEra, call: ASKING[backendEra] });
    for await (const message of messagesOf(await world.client.send("tools/call", PAID))) {
      if (message.method) await world.client.post({ id: message.id, result: ROOTS });
      else assert.equal(message.result.content[0].text, "done");
    }
    assert.equal(await world.settled(), 5);
  });

  Deno.test(`a modern client's rounds with a ${backendEra} backend are charged once`, async () => {
    await using world = await start({ era: "modern", backendEra, call: ASKING[backendEra] });
    const { client } = world;
    const { inputRequests, requestState } = await client.result("tools/call", PAID);
    const inputResponses = { [Object.keys(inputRequests)[0]]: ROOTS };
    const retry = { ...PAID, requestState, inputResponses };
    assert.equal((await client.result("tools/call", retry)).content[0].text, "done");
    assert.match((await client.error("tools/call", retry)).message, /used already/);
    assert.equal(await world.settled(), 5);
    assert.equal(world.events().reduce((sum, { credits }) => sum + credits, 0), 5);

    // Walking away from a question earns no refund.
    assert.equal((await client.result("tools/call", PAID)).resultType, "input_required");
    // In two steps, so that an instance that holds the call can renew its credits in between.
    world.clock.advance(5 * MINUTE);
    await until(async () => {
      world.clock.advance(250);
      const [hold] = Object.values((await world.ledger()).holds);
      return hold.expiresAt > world.clock.now() + 9 * MINUTE;
    });
    world.clock.advance(5 * MINUTE + 1000);
    if (backendEra === "legacy") assert.equal(await world.settled(), 10);
    world.clock.advance(11 * MINUTE);
    assert.equal(await world.used(), 10);
  });
}

Deno.test("a crashed instance's hold expires, and a long call keeps its own", async () => {
  const release = Promise.withResolvers();
  await using world = await start({ call: () => release.promise });
  const calling = world.client.call("one_paid");
  await until(() => world.backend.received("tools/call").length);
  await world.core.credits.reserve({ id: world.tenant, tier: { name: "pro" } }, 3);
  world.core.credits.close();
  assert.equal(await world.used(), 8);
  for (let count = 0; count < 5; count++) {
    world.clock.advance(3 * MINUTE);
    await until(async () => {
      world.clock.advance(250);
      const { holds } = await world.ledger();
      return Object.values(holds).some(({ expiresAt }) =>
        expiresAt > world.clock.now() + 9 * MINUTE
      );
    });
  }
  assert.equal(await world.used(), 5);
  release.resolve(text("done"));
  await calling;
  assert.equal(await world.settled(), 5);
});

Deno.test("a ledger write that went through and then failed counts once", async () => {
  using hooked = await openHookedKv();
  let failures = 0;
  let onCall = () => {};
  await using world = await start({ kv: hooked.kv, call: () => (onCall(), text("done")) });
  hooked.hook = async (keys, run) => {
    const result = await run();
    const isHit = keys === (failures === 2 ? "set credits commit_receipt" : "get commit_receipt");
    if (isHit && failures > 0 && failures--) throw new Error("connection reset");
    return result;
  };
  // The write fails, and so does the read that would tell that it went through.
  failures = 2;
  assert.equal((await world.client.request("tools/call", PAID)).status, 503);
  assert.deepEqual(world.backend.received("tools/call"), []);
  assert.equal(await world.settled(), 0);
  // Set while the call runs, so that the write of its charge cannot come first.
  onCall = () => failures = 2;
  await world.client.call("one_paid");
  onCall = () => {};
  assert.equal(await world.settled(), 5);
  // A call that arrives while that write is failing is refused.
  await until(() => failures === 0);
  await world.client.call("one_paid");
  assert.deepEqual([await world.settled(), failures], [10, 0]);
});

Deno.test("a call that can change something waits until its start is in KV", async () => {
  using hooked = await openHookedKv();
  let isStored = false;
  await using world = await start({ kv: hooked.kv, call: () => text(`${isStored}`) });
  hooked.hook = (keys, run) => keys.includes("audit") ? Promise.reject(new Error("down")) : run();
  assert.equal((await world.client.request("tools/call", { name: "one_write" })).status, 503);
  assert.deepEqual(world.backend.received("tools/call"), []);
  await world.client.call("one_echo");
  hooked.hook = (keys, run) => run().finally(() => isStored ||= keys.includes("audit_started"));
  assert.equal((await world.client.call("one_write")).content[0].text, "true");
});

Deno.test("a warm, free, read-only call waits for no KV operation", async () => {
  using hooked = await openHookedKv();
  // The first lease of so high a rate has permits for every call here, however slow the next is.
  await using world = await start({ kv: hooked.kv, tier: { requestsPerMinute: 100_000 } });
  for (let count = 0; count < 20; count++) await world.client.call("one_echo");
  const gate = Promise.withResolvers();
  hooked.hook = (_keys, run) => gate.promise.then(run);
  try {
    for (let count = 0; count < 3; count++) await world.client.call("one_echo");
  } finally {
    gate.resolve();
  }
  assert.deepEqual(world.gateway.stderr, []);
});

Deno.test("the charge for an abandoned call is audited once, with no further request", async () => {
  await using world = await start({ era: "modern", backendEra: "modern", call: ASKING.modern });
  await world.client.result("tools/call", PAID);
  world.clock.advance(21 * MINUTE);
  assert.equal(await world.settled(), 5);
  await until(() => world.events("credits.charge").length);
  world.backend.script.on["tools/call"] = undefined;
  await world.client.call("one_paid");
  assert.equal(await world.settled(), 10);
  const [asked] = world.events();
  assert.deepEqual(
    world.events("credits.charge").map((
      one,
    ) => [one.outcome, one.traceId, one.tenant, one.credits]),
    [["abandoned", asked.traceId, world.tenant, 5]],
  );
});

Deno.test("a later round that is cancelled before it is forwarded audits its charge", async () => {
  await using world = await start();
  const { core, tenant: id } = world;
  const tenant = { id, tier: { name: "pro" } };
  const principal = { id, identity: { email: "analyst@example.com" } };
  const request = { principal, tenant, traceId: "trc_late" };
  const record = new CallRecord({ method: "tools/call", params: PAID }, request, core);
  const accounting = new CallAccounting(record, { credits: core.credits, inputWaitMs: MINUTE });
  accounting.carryOver(await core.credits.reserve(tenant, 5));
  await accounting.refuse(new CancelledError());
  assert.deepEqual([record.facts.outcome, record.facts.credits], ["cancelled", 5]);
  assert.equal(await world.settled(), 5);
});
