import assert from "node:assert/strict";
import * as fc from "fast-check";
import { RecentReads } from "../../../../lib/base/recent_reads.ts";
import { markOf } from "../../../../lib/base/store/change_marks.ts";
import { Store, type WatchedTable } from "../../../../lib/base/store/mod.ts";
import { openTestStore } from "../../../support/store.ts";

const PASSES: WatchedTable<{ id: string; level: number }> = {
  name: "pass",
  version: 1,
  isWatched: true,
};

/** One instance caches `count` records, and another (`writer`) changes them. Time stands still. */
async function setUp(count: number) {
  const test = await openTestStore();
  let now = Date.now();
  const clock = { now: () => now, after: test.clock.after.bind(test.clock) };
  const seen = { gets: 0, lists: 0, isDown: false };
  const underWay = new Set<Promise<unknown>>();
  function tracked<Result>(read: () => Promise<Result>) {
    const result = seen.isDown ? Promise.reject(new Error("down")) : read();
    underWay.add(result);
    return result;
  }
  const counted = {
    get: (key) => (seen.gets++, tracked(() => test.kv.get(key))),
    async *list(selector, options) {
      seen.lists++;
      yield* await tracked(() => Array.fromAsync(test.kv.list(selector, options)));
    },
  } as unknown as Deno.Kv;
  const writer = new Store(test.kv, { keys: test.keys, clock });
  const reader = new Store(counted, { keys: test.keys, clock });
  const cache = new RecentReads(
    clock,
    count,
    reader.freshnessCheck<{ id: string; level: number }>(({ id }) => [[PASSES, id]]),
  );
  const ids = Array.from({ length: count }, (_, index) => `p${index}`);
  for (const id of ids) await writer.put(PASSES, id, { value: { id, level: 0 } });
  const get = (id: string) => cache.get(id, () => reader.get(PASSES, id));

  /** Lets time pass, then uses every record, and gives the levels that were found. */
  async function useAfter(ms: number) {
    now += ms;
    const found = await Promise.allSettled(ids.map(get));
    await Promise.allSettled(underWay);
    await new Promise((resolve) => setTimeout(resolve));
    return found.map((one) => one.status === "fulfilled" ? one.value?.level : "failed");
  }
  async function useFor(seconds: number) {
    for (let second = 1; second < seconds; second++) await useAfter(1000);
    return await useAfter(1000);
  }
  return { ...test, writer, seen, ids, get, useAfter, useFor, now: () => now };
}

Deno.test("many cached records cost a read a second, and each is still read in 2 minutes", async () => {
  using test = await setUp(100);
  await test.useFor(6);
  const before = { ...test.seen };
  await test.useFor(60);
  assert.equal(test.seen.gets, before.gets);
  assert.ok(test.seen.lists - before.lists <= 60);
  // By hand, so that no mark is left.
  await test.kv.delete(["pass", "p7"]);
  assert.equal((await test.useFor(66))[7], undefined);
});

Deno.test("a few cached records never cost a look at the marks", async () => {
  using test = await setUp(5);
  await test.useFor(20);
  assert.equal(test.seen.lists, 0);
});

Deno.test("with many records, a change has only the records of its mark read again, and nobody waits", async () => {
  using test = await setUp(100);
  await test.useFor(6);
  const { gets } = test.seen;
  await test.writer.put(PASSES, "p7", { value: { id: "p7", level: 1 } });
  for (let second = 0; second < 12; second++) {
    await test.useAfter(1000);
    assert.ok(!(test.get("p7") instanceof Promise));
  }
  assert.equal((await test.get("p7"))?.level, 1);
  const sharing = test.ids.filter((id) => markOf(["pass", id]) === markOf(["pass", "p7"]));
  assert.ok(test.seen.gets - gets <= 2 * sharing.length, `${test.seen.gets - gets} reads`);
});

Deno.test("with many records, an outage keeps no record past five seconds", async () => {
  using test = await setUp(100);
  await test.useFor(10);
  test.seen.isDown = true;
  assert.deepEqual(new Set(await test.useFor(5)), new Set(["failed"]));
});

Deno.test("with many records, a clock that is set back delays no change, and the marks go on", async () => {
  using test = await setUp(100);
  await test.useFor(10);
  await test.useAfter(-3_600_000);
  await test.writer.delete(PASSES, "p7");
  assert.equal((await test.useFor(5))[7], undefined);
  await test.useFor(5);
  const { gets } = test.seen;
  await test.useFor(10);
  assert.ok(test.seen.gets - gets < 100, `${test.seen.gets - gets} reads`);
});

Deno.test("whatever is changed or deleted when, no copy is used five seconds later", async () => {
  const step = fc.record({
    ms: fc.oneof(fc.integer({ min: 200, max: 2500 }), fc.constantFrom(1000, 4999, 5000, 130_000)),
    index: fc.nat(39),
    isDeleted: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 25 }), async (steps) => {
    using test = await setUp(40);
    const history = test.ids.map(() => [{ level: 0 as number | undefined, until: Infinity }]);
    for (const [at, { ms, index, isDeleted }] of steps.entries()) {
      const id = test.ids[index];
      const level = isDeleted ? undefined : at + 1;
      if (level === undefined) await test.writer.delete(PASSES, id);
      else await test.writer.put(PASSES, id, { value: { id, level } });
      history[index].at(-1)!.until = test.now();
      history[index].push({ level, until: Infinity });
      for (const [which, found] of (await test.useAfter(ms)).entries()) {
        const allowed = history[which].filter(({ until }) => until > test.now() - 5000);
        assert.ok(allowed.some(({ level }) => level === found), `p${which} is stale`);
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 10, endOnFailure: true });
});

Deno.test("a record's mark is the same in every release", () => {
  assert.deepEqual([markOf(["grant", "person", "id"]), markOf(["tenant", "acme"])], [23, 129]);
});
