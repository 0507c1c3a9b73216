import assert from "node:assert/strict";
import * as fc from "fast-check";
import { LinkedSet } from "../../../lib/base/linked_set.ts";

Deno.test("a linked set holds what a Set would, in the same order", () => {
  const steps = fc.array(fc.option(fc.nat(20), { freq: 2 }), { maxLength: 60 });
  fc.assert(
    fc.property(steps, (steps) => {
      const [linked, model] = [new LinkedSet(), new Set()];
      const added = [];
      for (const index of steps) {
        if (index === null) {
          const value = { number: added.length };
          added.push({ value, remove: linked.add(value) });
          model.add(value);
        } else if (added.length > 0) {
          const { value, remove } = added[index % added.length];
          assert.equal(remove(), model.delete(value));
        }
        assert.deepEqual([...linked], [...model]);
        assert.equal(linked.first, [...model][0]);
      }
    }),
    { seed: 1 },
  );
});
