import * as fc from "fast-check";

const SEED = Number(Deno.env.get("BAD_INPUT_SEED") ?? 1);
const SCALE = Number(Deno.env.get("BAD_INPUT_SCALE") ?? 1);

/**
 * Checks a property on `runs` times `BAD_INPUT_SCALE` cases, drawn from `BAD_INPUT_SEED` and `name`.
 * Cases change the gateway's state, so a failing one is shown as it was sent, and not shrunk.
 */
export function forAll<T>(name: string, runs: number, cases: fc.Arbitrary<T>, check) {
  const seed = [...name].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) | 0, SEED);
  return fc.assert(fc.asyncProperty(cases, async (one) => void await check(one)), {
    seed,
    numRuns: Math.ceil(runs * SCALE),
    endOnFailure: true,
    unbiased: true,
  });
}

const INHERITED = ["__proto__", "constructor", "toString", "hasOwnProperty", "toJSON", "then"];
const NUMBERS = "0 -0 -1 1.5 1.0 1e999 -1e999 1e-999 9007199254740993 8640000000000001 4294967296"
  .split(" ").concat("9".repeat(400));

/** Texts that parsers, databases and headers take badly. KV's keys end at 2 KiB. */
export const text = fc.oneof(
  fc.constantFrom("", " ", "\0", "a\0b", "\ud800", "x\udfff", "\r\nx: y", "\u202e", "😀", "İß"),
  fc.constantFrom(...INHERITED),
  fc.constantFrom(...NUMBERS, "NaN", "0x10", "0000-00-00", "275760-09-14", "9999-12-31", "null"),
  fc.constantFrom("k".repeat(2100), "€".repeat(700), "\0".repeat(1100), "k".repeat(9000)),
  fc.constantFrom("%", "..", "//", "/\\", "*", "(", "[", '"', "a.b.c", "e30.e30.", "a@", "$&"),
  fc.constantFrom("http://[", "https://", "x:y", "{x", `${"k".repeat(2100)}@example.com`),
  fc.string({ unit: "binary", maxLength: 12 }),
);

/** A text as it stands in a URL, a form or a cookie: well encoded, or not. */
export const encoded = fc.oneof(
  { weight: 4, arbitrary: text.map((value) => encodeURIComponent(value.toWellFormed())) },
  fc.constantFrom("%", "%z", "%ff", "%c0%af", "%ed%a0%80", "%e2%82", "%25%30", "%2f", "+", "=="),
);

/** What HTTP lets a header hold: bytes, less NUL and line ends. */
export function asHeader(value: string): string {
  const bytes = Array.from(new TextEncoder().encode(value), (byte) => String.fromCharCode(byte));
  return bytes.filter((byte) => !"\0\r\n".includes(byte)).join("");
}

/** JSON as source text, which can spell what no JavaScript value does. */
export const json = fc.oneof(
  { weight: 3, arbitrary: text.map((value) => JSON.stringify(value)) },
  fc.constantFrom(...NUMBERS),
  fc.constantFrom("null", "true", "[]", "{}", "[null]", "[[]]", "[{}]", '{"rawJSON":"}"}'),
  fc.constantFrom(...INHERITED).chain((key) =>
    fc.constantFrom(`{"${key}":null}`, `{"${key}":{"polluted":1}}`, `[{"${key}":1}]`)
  ),
  text.map((key) => `{${JSON.stringify(key)}:1}`),
  fc.constantFrom(100, 200).map((depth) => "[".repeat(depth) + "]".repeat(depth)),
  fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.stringify(value)),
);
