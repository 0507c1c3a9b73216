import assert from "node:assert/strict";
import { secretsEqual, sha256 } from "../../../../lib/base/crypto/hash.ts";

Deno.test("sha256 is the S256 of RFC 7636, appendix B", () => {
  assert.equal(
    sha256("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"),
    "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
  );
});

Deno.test("secrets of any length compare", () => {
  assert.deepEqual(["abc", "abd", "ab", ""].map((guess) => secretsEqual("abc", guess)), [
    true,
    false,
    false,
    false,
  ]);
});
