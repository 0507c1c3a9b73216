import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeFile } from "../../../lib/base/decode_file.ts";

Deno.test("UTF-8 and UTF-16 give one text, whatever marks they begin with", () => {
  // Claude Code's file holds its history, and so any character, U+FFFD too.
  const text = "a=1\nb=é😀\ufffd\n";
  for (const marked of ["", "\ufeff", "\ufeff\ufeff"].map((marks) => marks + text)) {
    const utf16 = () => Buffer.from(marked, "utf16le");
    for (const bytes of [Buffer.from(marked), utf16(), utf16().swap16()]) {
      assert.equal(decodeFile(bytes), text);
    }
  }
  assert.equal(decodeFile(new Uint8Array()), "");
});

Deno.test("another encoding is refused, with the line", () => {
  assert.throws(() => decodeFile(Buffer.from("a=1\nb=é\n", "latin1")), /line 2 is neither/);
  const utf32 = new Uint8Array(Uint32Array.of(0xfeff, 0x61).buffer);
  assert.throws(() => decodeFile(utf32), /line 1 is neither/);
});
