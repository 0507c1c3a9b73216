import assert from "node:assert/strict";
import * as fc from "fast-check";
import { KeyRing, sealingKeyId } from "../../../../lib/base/crypto/key_ring.ts";

const [OLD, NEW] = ["11", "22"].map((byte) => byte.repeat(32));
const CONTEXT = { purpose: "test", binding: "here" };
const ring = new KeyRing([OLD]);

Deno.test("any text opens as it was sealed", () => {
  const text = fc.string({ unit: "binary" });
  fc.assert(
    fc.property(text, text, (plaintext, binding) => {
      const context = { purpose: "test", binding };
      assert.equal(ring.open(ring.seal(plaintext, context), context), plaintext);
    }),
    { seed: 1, examples: [["", ""], ["\ufeffa", ""]] },
  );
});

Deno.test("the same text never seals the same way", () => {
  assert.notDeepEqual(ring.seal("text", CONTEXT), ring.seal("text", CONTEXT));
});

Deno.test("a value does not open with a byte changed or missing, or in another place", () => {
  const sealed = Uint8Array.from(ring.seal("text", CONTEXT));
  for (let at = 0; at < sealed.length; at++) {
    assert.equal(ring.open(sealed.with(at, sealed[at] ^ 1), CONTEXT), undefined, `byte ${at}`);
    assert.equal(ring.open(sealed.subarray(0, at), CONTEXT), undefined, `length ${at}`);
  }
  assert.equal(ring.open(sealed, { ...CONTEXT, purpose: "other" }), undefined);
  assert.equal(ring.open(sealed, { ...CONTEXT, binding: "there" }), undefined);
});

Deno.test("the first key seals, and every listed key opens", () => {
  const both = new KeyRing([NEW, OLD]);
  assert.equal(both.open(ring.seal("old", CONTEXT), CONTEXT), "old");
  const sealed = both.seal("new", CONTEXT);
  assert.equal(sealingKeyId(sealed), both.keyIds[0]);
  assert.equal(new KeyRing([NEW]).open(sealed, CONTEXT), "new");
  assert.equal(ring.open(sealed, CONTEXT), undefined);
});
