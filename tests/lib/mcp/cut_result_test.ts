import assert from "node:assert/strict";
import * as fc from "fast-check";
import { cutOutcome, cutText, jsonBytes } from "../../../lib/mcp/cut_result.ts";

const OPTIONS = { maxBytes: 400, notice: "[Truncated]", hasOutputSchema: false };
const NOTICE = { type: "text", text: OPTIONS.notice };
const LONG = { type: "text", text: "word ".repeat(500) };

const cut = (result, options = {}) =>
  JSON.parse(JSON.stringify(cutOutcome({ result }, { ...OPTIONS, ...options }).result));

Deno.test("a cut result fits, begins as the whole did, and splits no character or marker", () => {
  const pieces = ["a", "é", "e\u0301", "👩‍👩‍👧", '"', "\u0001", "\n", " ", "[REDACTED:email]"];
  const parts = fc.shuffledSubarray(pieces, { minLength: 1 })
    .chain((some) => fc.array(fc.constantFrom(...some), { minLength: 700, maxLength: 900 }));
  fc.assert(
    fc.property(parts, fc.integer({ min: 250, max: 600 }), (parts, maxBytes) => {
      const result = cut({ content: [{ type: "text", text: parts.join("") }] }, { maxBytes });
      assert.ok(jsonBytes(result) <= maxBytes);
      const [{ text }, notice] = result.content;
      let whole = "";
      for (const part of parts) if (whole.length < text.length) whole += part;
      assert.deepEqual([text, notice], [whole, NOTICE]);
    }),
    { seed: 16, numRuns: 200 },
  );
});

Deno.test("a line's end is preferred to a space", () => {
  assert.equal(cutText("one two three four five\nsix seven", 28), "one two three four five");
});

Deno.test("structured content is kept whole or dropped, and a tool with a schema then gives an error", () => {
  const small = { count: 500 };
  const withSchema = { hasOutputSchema: true };
  const kept = cut({ content: [LONG], structuredContent: small }, withSchema);
  assert.deepEqual([kept.structuredContent, kept.isError], [small, undefined]);
  assert.ok(jsonBytes(kept) <= OPTIONS.maxBytes);
  for (const [options, isError] of [[withSchema, true], [{}, undefined]]) {
    const dropped = cut({ content: [], structuredContent: LONG }, options);
    assert.deepEqual([dropped.structuredContent, dropped.isError], [undefined, isError]);
    assert.match(dropped.content[0].text, /^\{"type":"text","text":"word word/);
  }
});

Deno.test("images, embedded resources, metadata and errors stay within the limit", () => {
  const image = { type: "image", mimeType: "image/png", data: "AAAA".repeat(500) };
  const resource = { type: "resource", resource: { uri: "doc://a", text: LONG.text } };
  const result = cut({ content: [image, resource, LONG], _meta: { LONG }, isError: true });
  assert.deepEqual(result.content.map(({ type }) => type), ["resource", "text"]);
  assert.deepEqual([result.isError, result._meta], [true, undefined]);
  const { error } = cutOutcome({ error: { code: 1, message: LONG.text, data: LONG } }, OPTIONS);
  assert.match(error.message, /word\n\[Truncated\]$/);
  assert.ok(jsonBytes(result) <= OPTIONS.maxBytes && jsonBytes(error) <= OPTIONS.maxBytes);
});
