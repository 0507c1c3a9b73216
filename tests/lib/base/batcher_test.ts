import assert from "node:assert/strict";
import { Batcher } from "../../../lib/base/batcher.ts";
import { UnavailableError } from "../../../lib/base/errors.ts";

Deno.test("what arrives during a write forms the next batches, up to a bound", async () => {
  const [started, gate] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const batches: number[][] = [];
  const batcher = new Batcher<number>((items) => {
    batches.push([...items]);
    started.resolve();
    return gate.promise;
  }, { maxItems: 2, maxBatches: 2 });
  const first = batcher.add(1);
  await started.promise;
  const others = [2, 3, 4, 5].map((item) => batcher.add(item));
  await assert.rejects(batcher.add(6), UnavailableError);
  assert.deepEqual(batches, [[1]]);
  gate.resolve();
  await Promise.all([first, ...others]);
  assert.deepEqual(batches, [[1], [2, 3], [4, 5]]);
});

Deno.test("a failed write fails its own items alone", async () => {
  const batcher = new Batcher<number>(
    (items) => items.includes(1) ? Promise.reject(new Error("down")) : Promise.resolve(),
    { maxItems: 2, maxBatches: 2 },
  );
  const results = await Promise.allSettled([1, 2, 3].map((item) => batcher.add(item)));
  assert.deepEqual(results.map(({ status }) => status), ["rejected", "rejected", "fulfilled"]);
});
