// The grammar of RFC 8259, as a table from a state and a byte to the next state. What a table cannot
// do, such as matching brackets, it leaves to the scanner as an action.

export const VALUE = 0;
export const FIRST_ITEM = 1;
export const FIRST_KEY = 2;
export const KEY = 3;
export const AFTER_KEY = 4;
export const AFTER_VALUE = 5;
export const STRING = 6;

/** From here up, an entry is an action and no state. */
export const FIRST_ACTION = 64;
export const BEGIN_KEY = 64;
export const BEGIN_STRING = 65;
export const RESUME_STRING = 66;
export const END_STRING = 67;
export const BEGIN_OBJECT = 68;
export const BEGIN_ARRAY = 69;
export const END_OBJECT = 70;
export const END_ARRAY = 71;
export const COMMA = 72;
export const LINE_BREAK = 73;
const MALFORMED = 74;

const DIGITS = "0123456789";
const HEX = `${DIGITS}abcdefABCDEF`;

/** Each of a key's characters leads to its value. */
type Transitions = Record<string, number>;

function buildTable(): Uint8Array {
  const table = new Uint8Array(FIRST_ACTION << 8).fill(MALFORMED);
  let lastState = STRING;

  function define(state: number, transitions: Transitions): number {
    for (const [characters, next] of Object.entries(transitions)) {
      for (const character of characters) table[state << 8 | character.charCodeAt(0)] = next;
    }
    return state;
  }
  const state = (transitions: Transitions): number => define(++lastState, transitions);
  const space = (next: number): Transitions => ({ " \t": next, "\n\r": LINE_BREAK });
  const sequence = (steps: string[], end: number): number =>
    steps.reduceRight((next, characters) => state({ [characters]: next }), end);
  function digits(then: Transitions): number {
    const run = state(then);
    return define(run, { [DIGITS]: run });
  }

  const afterValue = { ...space(AFTER_VALUE), ",": COMMA, "}": END_OBJECT, "]": END_ARRAY };
  // §6
  const exponent = digits(afterValue);
  const afterE = state({ "+-": sequence([DIGITS], exponent), [DIGITS]: exponent });
  const fraction = digits({ ...afterValue, "eE": afterE });
  const afterInteger = { ...afterValue, ".": sequence([DIGITS], fraction), "eE": afterE };
  const integer = { "0": state(afterInteger), "123456789": digits(afterInteger) };
  // §3
  const value = {
    ...integer,
    "-": state(integer),
    "t": sequence([..."rue"], AFTER_VALUE),
    "f": sequence([..."alse"], AFTER_VALUE),
    "n": sequence([..."ull"], AFTER_VALUE),
    '"': BEGIN_STRING,
    "{": BEGIN_OBJECT,
    "[": BEGIN_ARRAY,
  };
  define(VALUE, { ...space(VALUE), ...value });
  define(AFTER_VALUE, afterValue);
  // §4 and §5
  define(FIRST_KEY, { ...space(FIRST_KEY), '"': BEGIN_KEY, "}": END_OBJECT });
  define(KEY, { ...space(KEY), '"': BEGIN_KEY });
  define(AFTER_KEY, { ...space(AFTER_KEY), ":": VALUE });
  define(FIRST_ITEM, { ...space(FIRST_ITEM), ...value, "]": END_ARRAY });
  // §7
  const hex = sequence([HEX, HEX, HEX, HEX], RESUME_STRING);
  table.fill(RESUME_STRING, STRING << 8 | 0x20, (STRING + 1) << 8);
  define(STRING, { '"': END_STRING, "\\": state({ '"\\/bfnrt': RESUME_STRING, "u": hex }) });
  return table;
}

/** Indexed by `state << 8 | byte`. */
export const TRANSITIONS: Uint8Array = buildTable();

/** How many levels of objects and arrays a value in a run may have. Each doubles the patterns. */
export const RUN_DEPTH = 3;

const STRING_PATTERN = String
  .raw`"[^"\\\0-\x1f]*(?:\\(?:["\\/bfnrt]|u[${HEX}]{4})[^"\\\0-\x1f]*)*"`;
const NUMBER_PATTERN = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?`;

/** No text matches it in two ways, so a failure takes time in proportion to what was read. */
function valuePattern(depth: number): string {
  const scalar = `${STRING_PATTERN}|${NUMBER_PATTERN}|true|false|null`;
  if (depth === 0) return `(?:${scalar})`;
  const inner = valuePattern(depth - 1);
  const object = String.raw`\{(?:${STRING_PATTERN}: ?${inner}(?:, ?(?=")|(?=\})))*\}`;
  const array = String.raw`\[(?:${inner}(?:, ?(?!\])|(?=\])))*\]`;
  return `(?:${scalar}|${object}|${array})`;
}

/**
 * The same grammar for the commonest text: a run of an array's items or of an object's members, each
 * with its comma. V8 matches these twice as fast as the table is walked.
 */
export const ITEM_RUN: RegExp = new RegExp(`(?: ?${valuePattern(RUN_DEPTH)},){1,32}`, "y");
export const MEMBER_RUN: RegExp = new RegExp(
  `(?: ?${STRING_PATTERN}: ?${valuePattern(RUN_DEPTH)},){1,32}`,
  "y",
);
