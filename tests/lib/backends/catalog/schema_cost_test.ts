import assert from "node:assert/strict";
import * as fc from "fast-check";
import { inspectSchema } from "../../../../lib/backends/catalog/tool_schema.ts";

function marked(count) {
  const mark = (_, index) => [`p${index}`, { type: "string", "x-mcp-header": `H${index}` }];
  return { type: "object", properties: Object.fromEntries(Array.from({ length: count }, mark)) };
}

Deno.test("a schema may mark 256 arguments as headers, each with its own path", () => {
  const mirrored = inspectSchema({ properties: { outer: marked(256) } }, "input");
  assert.equal(mirrored.length, 256);
  assert.deepEqual(mirrored[255], { header: "mcp-param-h255", path: ["outer", "p255"] });
  for (const count of [257, 40_000]) {
    assert.throws(() => inspectSchema(marked(count), "input"), /more than 256 "x-mcp-header"/);
  }
});

Deno.test("an output pattern has a greatest length", () => {
  inspectSchema({ pattern: "a".repeat(32_768) }, "output");
  assert.throws(() => inspectSchema({ pattern: "a".repeat(32_769) }, "output"), /more than 32768/);
});

Deno.test("an output pattern is accepted exactly if JavaScript compiles it", () => {
  const succeeds = (work) => {
    try {
      return !!work();
    } catch {
      return false;
    }
  };
  const unit = fc.constantFrom(..."\\[]-a{}+", "\\p{Lu}", "\\P{sc=Han}", "\\p{No_Such}", "p{L}");
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 6 }), (pattern) => {
      const isAccepted = succeeds(() => inspectSchema({ pattern }, "output"));
      assert.equal(isAccepted, succeeds(() => new RegExp(pattern, "u")));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
