import { type Chunks, latin1Of } from "./chunks.ts";
import { MAX_HASHED_LENGTH } from "./json.ts";
import * as grammar from "./json_grammar.ts";

// V8 compiles a module's own constants into the loop, but loads an imported one at each use.
const { TRANSITIONS, FIRST_ACTION, BEGIN_KEY, BEGIN_STRING, RESUME_STRING, END_STRING } = grammar;
const { BEGIN_OBJECT, BEGIN_ARRAY, END_OBJECT, END_ARRAY, COMMA, LINE_BREAK } = grammar;
const { VALUE, FIRST_ITEM, FIRST_KEY, KEY, AFTER_KEY, AFTER_VALUE, STRING } = grammar;
const { ITEM_RUN, MEMBER_RUN, RUN_DEPTH } = grammar;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = 0x20;
const ESCAPE_ROW = TRANSITIONS[STRING << 8 | BACKSLASH] << 8;

/** A value, by its place in all the chunks together. `end` is past its last byte. */
export interface ValueRange {
  readonly start: number;
  readonly end: number;
}

export interface ScanLimits {
  readonly minBytes: number;
  readonly maxDepth: number;
}

/**
 * Checks that the chunks are one JSON object or array, but for their encoding, and finds its large
 * values: each member that is a string of at least `minBytes`, and each object or array that has as
 * many bytes outside the large values within it. Only the outermost are given.
 *
 * Line breaks between tokens are overwritten with spaces, so that a value fits on an event's line.
 * Gives `undefined` for JSON that is malformed or too deep, or has a key that `parseJson` counts.
 */
export function findLargeValues(chunks: Chunks, limits: ScanLimits): ValueRange[] | undefined {
  const scanner = new Scanner(limits);
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += scanner.notableBytes - 1) {
      if (!scanner.scan(chunk.subarray(at, at + scanner.notableBytes - 1))) return undefined;
    }
  }
  return scanner.finish();
}

class Scanner {
  /** Nothing shorter is a large value or a long key. */
  readonly notableBytes: number;
  readonly #limits: ScanLimits;
  readonly #ranges: ValueRange[] = [];
  /** By depth, for each open object or array: the state after a comma in it, and where it began. */
  readonly #afterComma: Uint8Array;
  readonly #starts: Int32Array;
  /** By depth: what `#largeBytes` was as it began. */
  readonly #largeBytesBefore: Int32Array;
  #largeBytes = 0;
  #depth = 0;
  #offset = 0;
  #state = VALUE;
  #afterString = AFTER_VALUE;
  #stringStart = 0;

  constructor(limits: ScanLimits) {
    this.#limits = limits;
    this.notableBytes = Math.min(limits.minBytes, MAX_HASHED_LENGTH);
    this.#afterComma = new Uint8Array(limits.maxDepth + 1);
    this.#starts = new Int32Array(limits.maxDepth + 1);
    this.#largeBytesBefore = new Int32Array(limits.maxDepth + 1);
  }

  /** Whether the JSON is acceptable so far. Takes fewer than `notableBytes`, so a run hides none. */
  scan(bytes: Uint8Array): boolean {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const { length } = bytes;
    const offset = this.#offset;
    let text: string | undefined;
    let state = this.#state;
    for (let at = 0; at < length; at++) {
      const next = TRANSITIONS[state << 8 | bytes[at]];
      if (next < FIRST_ACTION) {
        state = next;
      } else if (next <= END_STRING) {
        if (next <= BEGIN_STRING) {
          this.#stringStart = offset + at;
          this.#afterString = next === BEGIN_KEY ? AFTER_KEY : AFTER_VALUE;
        }
        if (next !== END_STRING) {
          at = skipPlain(view, at + 1, length);
          if (at === length || bytes[at] !== QUOTE) {
            at--;
            state = STRING;
            continue;
          }
        }
        state = this.#afterString;
        const end = offset + at + 1;
        if (end - this.#stringStart >= this.notableBytes && !this.#endLongString(end)) return false;
      } else if (next === COMMA) {
        if (this.#depth === 0) return false;
        state = this.#afterComma[this.#depth];
        if (this.#depth + RUN_DEPTH > this.#limits.maxDepth) continue;
        at = skipRuns(state === KEY ? MEMBER_RUN : ITEM_RUN, text ??= latin1Of(bytes), at + 1) - 1;
      } else if (next === BEGIN_OBJECT || next === BEGIN_ARRAY) {
        if (!this.#open(next === BEGIN_OBJECT ? KEY : VALUE, offset + at)) return false;
        state = next === BEGIN_OBJECT ? FIRST_KEY : FIRST_ITEM;
      } else if (next === END_OBJECT || next === END_ARRAY) {
        if (!this.#close(next === END_OBJECT ? KEY : VALUE, offset + at + 1)) return false;
        state = AFTER_VALUE;
      } else if (next === LINE_BREAK) {
        bytes[at] = SPACE;
        state = TRANSITIONS[state << 8 | SPACE];
      } else return false;
    }
    this.#state = state;
    this.#offset += length;
    return true;
  }

  finish(): ValueRange[] | undefined {
    return this.#depth === 0 && this.#state === AFTER_VALUE ? this.#ranges : undefined;
  }

  #open(afterComma: number, start: number): boolean {
    const depth = ++this.#depth;
    if (depth > this.#limits.maxDepth) return false;
    this.#afterComma[depth] = afterComma;
    this.#starts[depth] = start;
    this.#largeBytesBefore[depth] = this.#largeBytes;
    return true;
  }

  #close(afterComma: number, end: number): boolean {
    const depth = this.#depth--;
    if (depth === 0 || this.#afterComma[depth] !== afterComma) return false;
    const start = this.#starts[depth];
    const ownBytes = end - start - (this.#largeBytes - this.#largeBytesBefore[depth]);
    if (ownBytes >= this.#limits.minBytes) this.#found(start, end, ownBytes);
    return true;
  }

  #endLongString(end: number): boolean {
    const size = end - this.#stringStart;
    if (this.#afterString === AFTER_KEY) return size < MAX_HASHED_LENGTH;
    const isMember = this.#afterComma[this.#depth] === KEY;
    if (isMember && size >= this.#limits.minBytes) this.#found(this.#stringStart, end, size);
    return true;
  }

  #found(start: number, end: number, ownBytes: number): void {
    while ((this.#ranges.at(-1)?.start ?? -1) > start) this.#ranges.pop();
    this.#ranges.push({ start, end });
    this.#largeBytes += ownBytes;
  }
}

function skipRuns(run: RegExp, text: string, from: number): number {
  let at = run.lastIndex = from;
  while (run.test(text)) at = run.lastIndex;
  return at;
}

/** Skips a string's ordinary characters, four at a time, and its short escapes. It may stop early. */
function skipPlain(view: DataView, from: number, length: number): number {
  let at = from;
  for (const last = length - 5; at < last;) {
    const specials = specialsIn(view.getInt32(at, true));
    if (specials === 0) {
      at += 4;
      continue;
    }
    at += (31 - Math.clz32(specials & -specials)) >> 3;
    if (view.getUint8(at) !== BACKSLASH) break;
    if (TRANSITIONS[ESCAPE_ROW | view.getUint8(at + 1)] !== RESUME_STRING) break;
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
