import assert from "node:assert/strict";
import { withVisibleCharacters } from "../../../../lib/governance/pins/diff.ts";

Deno.test("a review spells out blanks, gaps and piles of accents, and leaves words alone", () => {
  assert.equal(withVisibleCharacters("a\n\ufffc\u{1d159}b"), "a\\u{000A}\\u{FFFC}\\u{1D159}b");
  assert.equal(withVisibleCharacters(`a${" ".repeat(32)}b`), `a${"\\u{0020}".repeat(32)}b`);
  assert.equal(withVisibleCharacters("e\u0301\u0301\u0301"), "e\u0301\u0301\\u{0301}");
  assert.equal(withVisibleCharacters("    Grüße, 世界"), "    Grüße, 世界");
});
