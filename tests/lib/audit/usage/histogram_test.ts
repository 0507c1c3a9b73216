import assert from "node:assert/strict";
import * as fc from "fast-check";
import { addDuration, addHistograms, quantile } from "../../../../lib/audit/usage/histogram.ts";

function histogramOf(durations: number[]) {
  const histogram = {};
  for (const ms of durations) addDuration(histogram, ms);
  return histogram;
}

Deno.test("merged histograms give the percentiles of all durations, within a tenth", () => {
  const durations = fc.array(fc.integer({ min: 0, max: 3_600_000 }), { minLength: 1 });
  fc.assert(
    fc.property(durations, durations, fc.constantFrom(0.5, 0.95), (one, other, share) => {
      const all = [...one, ...other].sort((a, b) => a - b);
      const exact = all[Math.ceil(share * all.length) - 1];
      const estimate = quantile(addHistograms(histogramOf(one), histogramOf(other)), share);
      assert.ok(Math.abs(estimate - exact) <= exact / 10, `${estimate} for ${exact}`);
    }),
    { seed: 7 },
  );
});

Deno.test("no durations have no percentile", () => assert.equal(quantile({}, 0.5), undefined));
