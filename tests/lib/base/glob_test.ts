import assert from "node:assert/strict";
import * as fc from "fast-check";
import { matchesGlob } from "../../../lib/base/glob.ts";

Deno.test("a glob matches what its regular expression does", () => {
  const over = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(over("a", ".", "*", "*"), over("a", "a", ".", "\n"), (pattern, text) => {
      const model = new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", ".*")}$`, "s");
      assert.equal(matchesGlob(pattern, text), model.test(text));
    }),
    { seed: 1, numRuns: 5000, examples: [["a*a", "a"], ["*a*a", "a"]] },
  );
});
