import assert from "node:assert/strict";
import { parse } from "node-html-parser";
import { axisValues, chart } from "../../../../routes/admin/insights/chart.ts";

async function draw(shape, values) {
  const slots = values.map((_, index) => ({ name: `slot ${index}` }));
  const series = [{ name: "Calls", hue: "first", values }] as const;
  const options = { title: "Calls", shape, slots, series, format: String, nothing: "No calls" };
  return parse(String(await chart(options)));
}

Deno.test("an axis runs from zero past the highest value, in round whole steps", () => {
  assert.deepEqual(axisValues(1), [0, 1]);
  assert.deepEqual(axisValues(7), [0, 2, 4, 6, 8]);
  assert.deepEqual(axisValues(2100), [0, 1000, 2000, 3000]);
});

Deno.test("an empty period has no bar, and no line crosses it", async () => {
  const bars = await draw("bars", [4, 0, 2]);
  const heights = bars.querySelectorAll(".mark").map((bar) => Number(bar.getAttribute("height")));
  assert.deepEqual(heights, [heights[0], heights[0] / 2]);
  const lines = await draw("lines", [4, 3, undefined, 2]);
  assert.equal(lines.querySelectorAll(".trend").length, 1);
  const empty = await draw("lines", [undefined, undefined]);
  assert.equal(empty.querySelector("svg").getAttribute("aria-label"), "Calls: No calls");
});
