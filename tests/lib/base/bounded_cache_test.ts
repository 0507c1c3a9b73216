import assert from "node:assert/strict";
import { BoundedCache } from "../../../lib/base/bounded_cache.ts";
import { MINUTE } from "../../../lib/base/clock.ts";
import { TestClock } from "../../support/clock.ts";

Deno.test("each entry expires at its own time", () => {
  const clock = new TestClock();
  const cache = new BoundedCache(clock, 10);
  cache.set("long", 1, 2 * MINUTE);
  cache.set("short", 2, MINUTE);

  clock.advance(MINUTE);

  assert.deepEqual([cache.get("long"), cache.get("short")], [1, undefined]);
});

Deno.test("the entries written longest ago make room, by weight", () => {
  const cache = new BoundedCache(new TestClock(), 10);
  for (const key of ["a", "b", "c", "a"]) cache.set(key, key, MINUTE, 3);

  cache.set("d", "d", MINUTE, 7);

  assert.deepEqual([..."abcd"].map((key) => cache.get(key)), ["a", undefined, undefined, "d"]);
});
