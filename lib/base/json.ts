import { LimitError } from "./errors.ts";

/** V8 hashes a longer string by its length alone, so such keys take quadratic time. */
export const MAX_HASHED_LENGTH = 16_383;
const MAX_LONG_KEYS = 256;
const COLON = /\s*:/y;
/** Each level lengthens every line within it. */
const MAX_INDENTED_DEPTH = 16;

export type JsonObject = Record<string, unknown>;

interface RawJsonApi {
  rawJSON(text: string): RawNumber;
  isRawJSON(value: unknown): value is RawNumber;
}

/** A number that a double would respell, kept as its source text. `JSON.stringify` writes it back. */
export interface RawNumber {
  readonly rawJSON: string;
}

// TypeScript's library does not describe source text access yet.
const { rawJSON, isRawJSON } = JSON as unknown as RawJsonApi;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isRawJSON(value);
}

/** The value if it is an object, and otherwise an empty one. */
export function objectOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

/** The value if it is an array, and otherwise an empty one. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** An object's own member, and never an inherited one such as `constructor`. */
export function memberOf(value: unknown, key: string): unknown {
  return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
}

/** The value of a JSON number, however it was spelled. */
export function numberOf(value: unknown): number | undefined {
  if (typeof value === "number") return value;
  return isRawJSON(value) ? Number(value.rawJSON) : undefined;
}

export class JsonDepthError extends Error {
  override readonly name = "JsonDepthError";
}

/**
 * Parses JSON so that `JSON.stringify` gives every number back as it was spelled. Of duplicate keys
 * only the last survives, so whoever receives the value written out again sees what was checked.
 *
 * @throws {SyntaxError | JsonDepthError | LimitError}
 */
export function parseJson(text: string, maxDepth: number): unknown {
  // A reviver is many times slower than a plain parse, and few messages need one.
  return hasFragileNumber(text, maxDepth) ? JSON.parse(text, keepSpelling) : JSON.parse(text);
}

function keepSpelling(_key: string, value: unknown, context?: { source: string }): unknown {
  const respelled = typeof value === "number" && context && String(value) !== context.source;
  return respelled ? rawJSON(context.source) : value;
}

/** One pass that skips strings, enforces the limits, and looks for a number that would change. */
function hasFragileNumber(text: string, maxDepth: number): boolean {
  let fragile = false;
  let depth = 0;
  let longKeys = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') {
      const opening = at;
      at = endOfString(text, at);
      const isLongKey = at - opening > MAX_HASHED_LENGTH && isBeforeColon(text, at + 1);
      if (isLongKey && ++longKeys > MAX_LONG_KEYS) {
        throw new LimitError(
          `JSON has more than ${MAX_LONG_KEYS} keys of ${MAX_HASHED_LENGTH} characters or more`,
        );
      }
    } else if (char === "{" || char === "[") {
      if (++depth > maxDepth) throw new JsonDepthError(`JSON is nested deeper than ${maxDepth}`);
    } else if (char === "}" || char === "]") {
      depth--;
    } else if (!fragile && (char === "-" || (char >= "0" && char <= "9"))) {
      const start = at;
      while (at + 1 < text.length && "0123456789.eE+-".includes(text[at + 1])) at++;
      const spelling = text.slice(start, at + 1);
      fragile = String(Number(spelling)) !== spelling;
    }
  }
  return fragile;
}

function isBeforeColon(text: string, at: number): boolean {
  COLON.lastIndex = at;
  return COLON.test(text);
}

function endOfString(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

/** JSON with every object's keys in one order, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(
    value,
    (_key, member) =>
      isObject(member)
        ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
        : member,
  );
}

/** JSON for a person to read. What is nested deeper than `levels` stays on one line. */
export function indentedJson(json: string, levels = MAX_INDENTED_DEPTH): string {
  function write(value: unknown, depth: number): string {
    const isList = Array.isArray(value);
    if (depth === levels || !(isList || isObject(value))) return JSON.stringify(value);
    const members = isList
      ? value.map((item) => write(item, depth + 1))
      : Object.entries(value).map(([key, one]) =>
        `${JSON.stringify(key)}: ${write(one, depth + 1)}`
      );
    const [open, close] = isList ? "[]" : "{}";
    if (members.length === 0) return open + close;
    const line = `\n${"  ".repeat(depth)}`;
    return `${open}${line}  ${members.join(`,${line}  `)}${line}${close}`;
  }
  return write(parseJson(json, Infinity), 0);
}
