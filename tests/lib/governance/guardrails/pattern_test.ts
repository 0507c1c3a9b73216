import assert from "node:assert/strict";
import * as fc from "fast-check";
import { RE2JS } from "re2js";
import { patternDetector } from "../../../../lib/governance/guardrails/detectors/pattern.ts";

const ATOMS = String.raw`a b k s 1 - é 😀 . \d \w \W \s [a-c] [^a] [^😀] \pL \b \B ^ $ \A \z`;
const CHARACTERS = [..."abcABkKs1- \néÉ😀😁", "\u212a", "\u017f"];

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(...ATOMS.split(" ")),
    fc.array(tie("expression"), { minLength: 2, maxLength: 3 }).map((parts) => parts.join("")),
    fc.tuple(tie("expression"), tie("expression")).map((both) => `(${both.join("|")})`),
    fc.tuple(tie("expression"), fc.constantFrom("?", "*", "+", "+?", "{2}", "{1,3}"))
      .map(([inner, count]) => `(?:${inner})${count}`),
    fc.tuple(fc.constantFrom("i", "m", "s"), tie("expression"))
      .map(([flag, inner]) => `(?${flag}:${inner})`),
  ),
}));

function inWholeText(source: string, text: string) {
  const spans = [];
  for (const matcher = RE2JS.compile(source).matcher(text); matcher.find();) {
    spans.push({ start: matcher.start(), end: matcher.end() });
  }
  return spans;
}

Deno.test("a pattern finds just what RE2 finds when it reads the whole text", () => {
  const text = fc.string({ unit: fc.constantFrom(...CHARACTERS), maxLength: 60, size: "max" });
  const hasText = ({ start, end }) => start < end;
  fc.assert(
    fc.property(expression, text, (source, text) => {
      assert.deepEqual(
        patternDetector("own", source).find(text).filter(hasText),
        inWholeText(source, text).filter(hasText),
      );
    }),
    { seed: 16, numRuns: 1500 },
  );
});
