import assert from "node:assert/strict";
import * as fc from "fast-check";
import { memoryKv } from "../../../../lib/base/store/memory_kv.ts";

const part = fc.constantFrom("a", "b", "ab", 2, 10);
const key = fc.array(part, { minLength: 1, maxLength: 3 });

Deno.test("the database in memory writes, checks and lists as Deno KV does", async () => {
  const writes = fc.array(fc.tuple(fc.constantFrom("set", "delete"), key, fc.boolean()), {
    minLength: 20,
  });
  async function play(kv, writes, first, options) {
    const seen = [];
    for (const [at, [write, key, mustBeNew]] of writes.entries()) {
      const atomic = kv.atomic().check(mustBeNew ? { key, versionstamp: null } : await kv.get(key));
      atomic[write](key, at);
      seen.push((await atomic.commit()).ok, (await kv.get(key)).value);
    }
    const prefix = [first];
    for (const bound of [{}, { start: [first, "b"] }, { end: [first, 2] }]) {
      const entries = await Array.fromAsync(kv.list({ prefix, ...bound }, options));
      seen.push(entries.map(({ key, value }) => [key, value]));
    }
    return seen;
  }
  const options = fc.record({ limit: fc.constantFrom(2, 50), reverse: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(writes, part, options, async (...given) => {
      using real = await Deno.openKv(":memory:");
      assert.deepEqual(await play(memoryKv(), ...given), await play(real, ...given));
    }),
    { seed: 1, numRuns: 30 },
  );
});
