import assert from "node:assert/strict";
import * as fc from "fast-check";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { RateWindows } from "../../../../lib/base/store/rate_windows.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { openTestStore } from "../../../support/store.ts";

async function setUp() {
  const test = await openTestStore();
  test.clock.startMinute();
  const rounds = new Set<Promise<unknown>>();
  /** An instance of its own, whose leases are counted. */
  function instance() {
    const store = new Store(test.kv, test);
    const contend = store.contend.bind(store);
    store.contend = (lock, round) => {
      const result = contend(lock, round);
      rounds.add(result);
      return result;
    };
    return new RateWindows(store, test.clock);
  }
  async function close() {
    await Promise.allSettled(rounds);
    test.kv.close();
  }
  return { clock: test.clock, instance, rounds, [Symbol.asyncDispose]: close };
}

async function admitted(count: number, take: (index: number) => Promise<{ allowed: boolean }>) {
  const decisions = await Promise.all(Array.from({ length: count }, (_, index) => take(index)));
  return decisions.filter(({ allowed }) => allowed).length;
}

Deno.test("one instance counts down to exactly the limit, and starts anew each minute", async () => {
  await using test = await setUp();
  const rates = test.instance();
  for (let remaining = 299; remaining >= 0; remaining--) {
    const decision = await rates.take("a", 300);
    assert.deepEqual([decision.allowed, decision.remaining], [true, remaining]);
  }
  const { allowed, resetAt } = await rates.take("a", 300);
  assert.deepEqual([allowed, resetAt % 60_000], [false, 0]);
  assert.equal((await rates.take("b", 300)).allowed, true);
  test.clock.startMinute();
  assert.deepEqual(await rates.take("a", 300), {
    allowed: true,
    limit: 300,
    remaining: 299,
    resetAt: resetAt + 60_000,
  });
});

Deno.test("a full window ends on the minute, even if the clock moved while it was opened", async () => {
  await using test = await setUp();
  const rates = test.instance();
  let now = test.clock.now();
  test.clock.now = () => now++;
  const { resetAt } = await rates.take("a", 1);
  test.clock.now = () => resetAt;
  assert.equal((await rates.take("a", 1)).allowed, true);
});

Deno.test("under racing, one instance admits exactly the limit and several never more", async () => {
  const bursts = fc.array(fc.integer({ min: 1, max: 80 }), { minLength: 1, maxLength: 10 });
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(1, 20, 300),
      fc.constantFrom(1, 3),
      bursts,
      async (limit, count, sizes) => {
        await using test = await setUp();
        const instances = Array.from({ length: count }, test.instance);
        let [asked, total] = [0, 0];
        for (const size of sizes) {
          total += await admitted(size, () => instances[asked++ % count].take("a", limit));
        }
        const due = Math.min(asked, limit);
        assert.ok(
          count === 1 ? total === due : total <= due && total >= due * 0.8,
          `${total} of ${due}`,
        );
      },
    ),
    { seed: 1, numRuns: 40 },
  );
});

Deno.test("most requests, and all refusals, skip KV", async () => {
  await using test = await setUp();
  const rates = test.instance();
  for (let count = 0; count < 500; count++) await rates.take("a", 1000);
  assert.ok(test.rounds.size < 50, `${test.rounds.size} leases`);
  assert.equal(await admitted(600, () => rates.take("a", 1000)), 500);
  const before = test.rounds.size;
  assert.equal(await admitted(100, () => rates.take("a", 1000)), 0);
  assert.equal(test.rounds.size, before);
});

Deno.test("a changed limit holds at once, and a restart forgets nothing", async () => {
  await using test = await setUp();
  const rates = test.instance();
  for (let count = 0; count < 20; count++) await rates.take("a", 1000);
  assert.equal((await rates.take("a", 20)).allowed, false);
  assert.equal((await rates.take("a", 21)).allowed, true);
  assert.equal((await test.instance().take("a", 21)).allowed, false);
});

Deno.test("a request that waits past the end of a full window counts in the next", async () => {
  await using test = await setUp();
  await test.instance().take("a", 1);
  const waiting = test.instance().take("a", 1);
  test.clock.startMinute();
  assert.equal((await waiting).allowed, true);
});

Deno.test("without KV nobody is admitted", async () => {
  const { store, clock, kv } = await openTestStore();
  kv.close();
  await assert.rejects(new RateWindows(store, clock).take("a", 10), UnavailableError);
});

Deno.test("under a high limit, a quiet tenant leases once a minute and strands a thousandth", async () => {
  await using test = await setUp();
  const [one, other] = [test.instance(), test.instance()];
  for (let count = 0; count < 20; count++) await one.take("a", 51_200);
  assert.equal(test.rounds.size, 1);
  assert.equal((await other.take("a", 51_200)).remaining, 51_200 - 50 - 1);
});
