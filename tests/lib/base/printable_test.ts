import assert from "node:assert/strict";
import { printable } from "../../../lib/base/printable.ts";

Deno.test("whatever hides text is spelled out, and JSON keeps its meaning", () => {
  const hiding = "\n\x1b\x7f\u00a0\u2028\u202e\u2800\u3164\ufe0f\ue000\u{e0041}\ud800";
  for (const character of [...hiding]) {
    assert.match(printable(`a${character}b`), /^a(\\u[\da-f]{4})+b$/);
  }
  assert.equal(JSON.parse(printable(JSON.stringify(hiding))), hiding);
  assert.equal(printable("e\u0301\u0301\u0301"), "e\u0301\u0301\\u0301");
});

Deno.test("visible text and the padding of columns stay", () => {
  const line = `Zoë 東京${" ".repeat(40)}next`;
  assert.equal(printable(line), line);
});
