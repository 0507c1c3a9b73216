import assert from "node:assert/strict";
import { MAX_UNREAD_MS, RecentReads } from "../../../lib/base/recent_reads.ts";
import { TestClock } from "../../support/clock.ts";

function setUp() {
  const clock = new TestClock();
  const reads = new RecentReads<string>(clock, 10);
  const lookUps: PromiseWithResolvers<string | undefined>[] = [];
  const get = () =>
    reads.get("key", () => lookUps[lookUps.push(Promise.withResolvers()) - 1].promise);
  return { clock, reads, lookUps, get };
}
const settled = () => new Promise((resolve) => setTimeout(resolve));

Deno.test("callers share one lookup, and what was not found is looked up again", async () => {
  const { get, lookUps } = setUp();
  const first = [get(), get()];
  lookUps[0].resolve(undefined);
  assert.deepEqual(await Promise.all(first), [undefined, undefined]);
  const second = get();
  lookUps[1].resolve("found");
  assert.deepEqual([await second, get(), lookUps.length], ["found", "found", 2]);
});

Deno.test("a value in use is renewed in the background", async () => {
  const { get, lookUps, reads, clock } = setUp();
  reads.set("key", "old");
  clock.advance(3100);
  assert.deepEqual([get(), get(), lookUps.length], ["old", "old", 1]);
  lookUps[0].resolve("new");
  await settled();
  assert.equal(get(), "new");
});

Deno.test("an outage does not keep a value past five seconds", async () => {
  const { get, lookUps, reads, clock } = setUp();
  reads.set("key", "old");
  clock.advance(3100);
  assert.equal(get(), "old");
  lookUps[0].reject(new Error("down"));
  await settled();
  clock.advance(1900);
  const late = get();
  lookUps[1].reject(new Error("still down"));
  await assert.rejects(Promise.resolve(late), /still down/);
});

Deno.test("a lookup that began over five seconds ago serves no new caller", async () => {
  const { get, lookUps, clock } = setUp();
  const early = get();
  clock.advance(5000);
  const late = get();
  lookUps[0].resolve("since revoked");
  lookUps[1].resolve(undefined);
  assert.deepEqual([await early, await late], ["since revoked", undefined]);
});

Deno.test("a lookup under way does not undo a write or a forgetting", async () => {
  const { get, lookUps, reads } = setUp();
  const overtaken = get();
  reads.set("key", "written");
  lookUps[0].resolve("old");
  await overtaken;
  assert.equal(get(), "written");
  reads.forget("key");
  const forgotten = get();
  reads.forget("key");
  lookUps[1].resolve("old");
  await forgotten;
  assert.ok(get() instanceof Promise);
});

Deno.test("a freshness check replaces a lookup for two minutes at most", async () => {
  const clock = new TestClock();
  const reads = new RecentReads<number>(clock, 10, () => () => clock.now());
  let lookUps = 0;
  const get = () => reads.get("key", () => Promise.resolve(++lookUps));
  await get();
  clock.advance(MAX_UNREAD_MS - 2000);
  assert.equal(await get(), 1);
  clock.advance(5000);
  assert.equal(await get(), 2);
});
