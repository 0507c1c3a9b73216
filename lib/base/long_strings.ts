// A large result is nearly always a few long strings: a file, an image, a page. Decoding, parsing,
// escaping and encoding them again costs far more than the rest of a call, so they are only checked,
// and travel on as the bytes that came.
import { Buffer } from "node:buffer";
import { areUtf8, type Chunks, cutAt, joined, sizeOf, textOf } from "./chunks.ts";
import { isObject, type JsonObject, parseJson } from "./json.ts";
import { findLongValues } from "./string_scan.ts";

/** Below this, a string is cheaper to parse than to set aside. */
const LONG_STRING_BYTES = 32 * 1024;
/** Setting strings aside slows the parsing of the rest, so the rest may be at most this share. */
const MAX_SHARE_OF_REST = 1 / 16;
/** Smaller chunks are joined, since each would cost a write of its own. */
const MIN_MEAN_CHUNK_BYTES = 4096;

/** On an object that has a member which was set aside, and on the outermost value. */
const HOLDS_LONG = Symbol("holds a long string");

/** Reads a member that was set aside. `spelling` is its JSON, with the quotes. */
type Getter = (() => string) & { spelling?: Chunks };

/**
 * Parses JSON that consists mostly of long strings, and gives `undefined` for any other. The strings
 * read like any other, but are decoded only when they are read.
 *
 * @throws {SyntaxError | JsonDepthError}
 */
export function parseAroundLongStrings(received: Chunks, maxDepth: number): unknown {
  const size = sizeOf(received);
  if (size < LONG_STRING_BYTES) return undefined;
  const chunks = size < received.length * MIN_MEAN_CHUNK_BYTES ? [joined(received)] : received;
  const ranges = findLongValues(chunks, {
    minBytes: LONG_STRING_BYTES,
    maxRest: size * MAX_SHARE_OF_REST,
  });
  if (ranges.length === 0 || !areUtf8(chunks)) return undefined;
  // Unguessable, so that no string of the sender's can pass for a placeholder.
  const prefix = crypto.randomUUID();
  const spellings = new Map<string, Chunks>();
  const parts = cutAt(chunks, ranges.flatMap(({ start, end }) => [start, end]));
  const skeleton = parts.flatMap((part, index) => {
    if (index % 2 === 0) return part;
    spellings.set(prefix + index, part);
    return Buffer.from(`"${prefix}${index}"`);
  });
  const value = parseJson(textOf(skeleton), maxDepth);
  putBack(value, spellings);
  return Object.defineProperty(value, HOLDS_LONG, { value: true });
}

/** Whether `value` came from `parseAroundLongStrings`, so that `stringifyInPieces` is worth using. */
export function hasLongStrings(value: object): boolean {
  return HOLDS_LONG in value;
}

function putBack(value: unknown, spellings: ReadonlyMap<string, Chunks>): void {
  if (Array.isArray(value)) return value.forEach((item) => putBack(item, spellings));
  if (!isObject(value)) return;
  for (const [key, member] of Object.entries(value)) {
    const spelling = typeof member === "string" ? spellings.get(member) : undefined;
    if (spelling) defineLong(value, key, spelling);
    else putBack(member, spellings);
  }
}

function defineLong(holder: JsonObject, key: string, spelling: Chunks): void {
  let text: string | undefined;
  const get: Getter = () => text ??= JSON.parse(textOf(spelling)) as string;
  get.spelling = spelling;
  const set = (value: unknown): void => {
    Object.defineProperty(holder, key, { value, writable: true });
  };
  Object.defineProperty(holder, key, { get, set });
  Object.defineProperty(holder, HOLDS_LONG, { value: true });
}

/** A value's JSON in pieces, of which the strings that were set aside are its own bytes. */
export function stringifyInPieces(value: unknown): Chunks {
  const placeholder = crypto.randomUUID();
  const spellings: Chunks[] = [];

  function memberOf(holder: JsonObject, key: string): unknown {
    const getter: Getter | undefined = Object.getOwnPropertyDescriptor(holder, key)?.get;
    return getter?.spelling ? placeholder + (spellings.push(getter.spelling) - 1) : holder[key];
  }

  const json = JSON.stringify(
    value,
    (_key, member) =>
      isObject(member) && HOLDS_LONG in member
        ? Object.fromEntries(Object.keys(member).map((key) => [key, memberOf(member, key)]))
        : member,
  );
  return json.split(new RegExp(`"${placeholder}(\\d+)"`))
    .flatMap((piece, index) => index % 2 === 0 ? Buffer.from(piece) : spellings[Number(piece)]);
}
