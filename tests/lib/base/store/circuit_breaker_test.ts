import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { CircuitBreaker } from "../../../../lib/base/store/circuit_breaker.ts";
import { TestClock } from "../../../support/clock.ts";

/** A breaker in front of a database that answers only when told to. */
function stalled() {
  const clock = new TestClock();
  const breaker = new CircuitBreaker(clock);
  const sent: (() => void)[] = [];
  const ended = { answered: 0, unavailable: 0 };
  const ask = (count = 1) => {
    for (let index = 0; index < count; index++) {
      breaker.run(() => new Promise<void>((resolve) => sent.push(resolve))).then(
        () => ended.answered++,
        (error) => ended.unavailable += Number(error instanceof UnavailableError),
      );
    }
    return nextTurn();
  };
  const pass = (ms: number) => (clock.advance(ms), nextTurn());
  const isServed = () => breaker.run(() => Promise.resolve(true)).catch(() => false);
  return { sent, ended, ask, pass, isServed, [Symbol.asyncDispose]: () => pass(5000) };
}

Deno.test("an hour's outage leaves few operations open, and one answer ends it", async () => {
  await using kv = stalled();
  for (let second = 0; second < 3600; second += second < 60 ? 1 : 10) {
    await kv.ask(4);
    await kv.pass(second < 60 ? 1000 : 10_000);
  }
  assert.ok(kv.sent.length <= 4 + 17, `${kv.sent.length} were sent`);
  await kv.ask();
  assert.equal(await kv.isServed(), false);
  kv.sent[0]();
  await nextTurn();
  assert.equal(await kv.isServed(), true);
});

Deno.test("operations wait out a short stall unsent, and then succeed", async () => {
  await using kv = stalled();
  await kv.ask(4);
  await kv.pass(1000);
  await kv.ask(10);
  assert.equal(kv.sent.length, 4);
  for (let at = 0; at < 14; at++) await nextTurn(kv.sent[at]());
  assert.deepEqual(kv.ended, { answered: 14, unavailable: 0 });
});

Deno.test("a few slow operations hold up no other", async () => {
  await using kv = stalled();
  await kv.ask(3);
  await kv.pass(6000);
  assert.equal(await kv.isServed(), true);
});

Deno.test("a probe ends an outage whose operations are never answered", async () => {
  await using kv = stalled();
  await kv.ask(4);
  await kv.pass(5000);
  await kv.ask(2);
  assert.equal(kv.sent.length, 5);
  assert.equal(await kv.isServed(), false);
  await kv.pass(5000);
  assert.deepEqual([await kv.isServed(), await kv.isServed()], [true, true]);
});

Deno.test("a burst is bounded in flight and in waiting", async () => {
  await using kv = stalled();
  await kv.ask(128 + 10_000 + 7);
  assert.ok(kv.sent.length <= 128 + 1);
  assert.ok(kv.ended.unavailable >= 7);
  await kv.pass(5000);
  assert.equal(kv.ended.unavailable, 128 + 10_000 + 7);
  assert.ok(kv.sent.length <= 128 + 1);
});

Deno.test("abandoned operations are bounded also while others are answered", async () => {
  await using kv = stalled();
  for (let round = 0; round < 10; round++) {
    await kv.ask(64);
    await kv.isServed();
    await kv.pass(5000);
  }
  assert.equal(kv.sent.length, 256);
  await kv.pass(600_000);
  assert.equal(await kv.isServed(), true);
});
