import type { Chunks } from "./chunks.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
const SPACE = 0x20;
const LOWER_U = 0x75;

function tableOf(characters: string): Uint8Array {
  return new Uint8Array(256).map((_, byte) => +characters.includes(String.fromCharCode(byte)));
}

// RFC 8259 §7.
const IS_ESCAPE = tableOf('"\\/bfnrt');
const IS_HEX = tableOf("0123456789abcdefABCDEF");

/** A string with its quotes, by its place in all the chunks together. `end` is past the closing one. */
export interface StringRange {
  readonly start: number;
  readonly end: number;
}

/**
 * Finds the strings of at least `minBytes` that are values of an object's members. It finds none if
 * a string is malformed, or if more than `maxRest` bytes are outside them. It checks neither the
 * encoding nor anything between strings.
 */
export function findLongValues(
  chunks: Chunks,
  { minBytes, maxRest }: { minBytes: number; maxRest: number },
): StringRange[] {
  const ranges: StringRange[] = [];
  let state: "between" | "string" | "escape" | "hex" = "between";
  let hexLeft = 0;
  let lastSymbol = 0;
  let start = 0;
  let offset = 0;
  let found = 0;
  for (const bytes of chunks) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (let at = 0; at < bytes.length; at++) {
      if (state === "string") at = skipPlain(bytes, view, at);
      const byte = bytes[at];
      if (state === "between") {
        if (byte === QUOTE) [state, start] = ["string", offset + at];
        else if (byte > SPACE) lastSymbol = byte;
      } else if (state === "escape") {
        if (byte === LOWER_U) [state, hexLeft] = ["hex", 4];
        else if (IS_ESCAPE[byte]) state = "string";
        else return [];
      } else if (state === "hex") {
        if (!IS_HEX[byte]) return [];
        if (--hexLeft === 0) state = "string";
      } else if (byte === QUOTE) {
        const end = offset + at + 1;
        if (lastSymbol === COLON && end - start >= minBytes) {
          ranges.push({ start, end });
          found += end - start;
        }
        state = "between";
        lastSymbol = QUOTE;
      } else if (byte === BACKSLASH) state = "escape";
      else if (byte < SPACE) return [];
    }
    offset += bytes.length;
    if ((state === "between" ? offset : start) - found > maxRest) return [];
  }
  return state === "between" ? ranges : [];
}

/** Skips ordinary characters, four at a time, and short escapes. It never skips the chunk's last byte. */
function skipPlain(bytes: Uint8Array, view: DataView, from: number): number {
  let at = from;
  for (const last = bytes.length - 5; at < last;) {
    const specials = specialsIn(view.getInt32(at, true));
    if (specials === 0) {
      at += 4;
      continue;
    }
    at += (31 - Math.clz32(specials & -specials)) >> 3;
    if (bytes[at] !== BACKSLASH || !IS_ESCAPE[bytes[at + 1]]) break;
    at += 2;
  }
  return at;
}

/** Its lowest set bit is in a word's first control character, quote or backslash. 0 if there is none. */
function specialsIn(word: number): number {
  const control = (word - 0x20202020) | 0;
  const quote = ((word ^ 0x22222222) - 0x01010101) | 0;
  const backslash = ((word ^ 0x5c5c5c5c) - 0x01010101) | 0;
  // A subtraction sets the top bit of a byte that was too small for it. `~word` rules out those above 0x7f.
  return (control | quote | backslash) & ~word & 0x80808080;
}
