import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  canonicalJson,
  isObject,
  JsonDepthError,
  numberOf,
  parseJson,
} from "../../../lib/base/json.ts";

const rewritten = (text: string) => JSON.stringify(parseJson(text, 128));

Deno.test("every number is written back as it was spelled, beside any string", () => {
  const number = fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,24})?([eE][+-]?\d{1,3})?$/);
  const string = fc.string({ unit: fc.constantFrom('"', "\\", "[", "1", ".", "0") })
    .map((text) => JSON.stringify(text));
  fc.assert(
    fc.property(fc.array(fc.oneof(number, string)), (items) => {
      const text = `{"a":[${items.join(",")}]}`;
      assert.equal(rewritten(text), text);
    }),
    { seed: 1, numRuns: 500, examples: [[["9007199254740993", "-0", "1.0", "1e999"]]] },
  );
});

Deno.test("of duplicate keys the last survives, with its own spelling", () => {
  assert.equal(rewritten('{"a":1.0,"a":1.00}'), '{"a":1.00}');
  assert.equal(rewritten('{"a":{"b":1.0},"c":2.0,"a":{"b":3.0}}'), '{"a":{"b":3.0},"c":2.0}');
  assert.equal(rewritten('{"a":"x","0":1.0,"a":2,"0":5}'), '{"0":5,"a":2}');
  assert.equal(rewritten('{"__proto__":{"a":1.0}}'), '{"__proto__":{"a":1.0}}');
});

Deno.test("a kept spelling is a number, and a look-alike object is not", () => {
  const [kept, lookAlike] = parseJson('[1.50, {"rawJSON":"1"}]', 2) as unknown[];
  assert.deepEqual([numberOf(kept), isObject(kept)], [1.5, false]);
  assert.deepEqual([numberOf(lookAlike), isObject(lookAlike)], [undefined, true]);
});

Deno.test("nesting is limited, and brackets in strings do not count", () => {
  assert.deepEqual(parseJson('[{"a":"\\"[["},[]]', 2), [{ a: '"[[' }, []]);
  assert.throws(() => parseJson('["\\\\",[[]]]', 2), JsonDepthError);
  assert.throws(() => parseJson("[".repeat(1e6), 128), JsonDepthError);
  for (const text of ["", '"open', "01", "-", "]["]) {
    assert.throws(() => parseJson(text, 2), SyntaxError);
  }
});

Deno.test("canonical JSON keeps the value, and ignores the order of keys", () => {
  const reversed = (_key: string, value: unknown) =>
    isObject(value) ? Object.fromEntries(Object.entries(value).reverse()) : value;
  fc.assert(
    fc.property(fc.json(), (text) => {
      const canonical = canonicalJson(JSON.parse(text));
      assert.equal(canonicalJson(JSON.parse(text, reversed)), canonical);
      assert.deepEqual(JSON.parse(canonical), JSON.parse(text));
    }),
    { seed: 1, numRuns: 300 },
  );
});
