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
 * @throws {SyntaxError | JsonDepthError}
 */
export function parseJson(text: string, maxDepth: number): unknown {
  // A reviver is many times slower than a plain parse, and few messages need one.
  return hasFragileNumber(text, maxDepth) ? JSON.parse(text, keepSpelling) : JSON.parse(text);
}

function keepSpelling(_key: string, value: unknown, context?: { source: string }): unknown {
  const respelled = typeof value === "number" && context && String(value) !== context.source;
  return respelled ? rawJSON(context.source) : value;
}

/** One pass that skips strings, enforces the depth, and looks for a number that would change. */
function hasFragileNumber(text: string, maxDepth: number): boolean {
  let fragile = false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') {
      at = endOfString(text, at);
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
