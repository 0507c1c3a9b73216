import assert from "node:assert/strict";
import { normalized } from "../../../lib/base/unicode.ts";
import { normalPassword, passwordProblem } from "../../../lib/identity/login/password/strength.ts";
import { valuesInUse } from "../../../lib/governance/policy/arguments.ts";
import { denyMatches, parsePattern } from "../../../lib/governance/policy/patterns.ts";
import { termOf, wordLengthOf, wordsOf } from "../../../lib/pipeline/search/words.ts";

const pile = (count) => `a${"\u0301".repeat(count)}${"\u0316".repeat(count)}`;

/** The most marks in a row that `work` has the runtime sort. */
function longestRunIn(work) {
  const { normalize } = String.prototype;
  let longest = 0;
  String.prototype.normalize = function (form) {
    for (const [run] of this.matchAll(/[\u0301\u0316]+/g)) longest = Math.max(longest, run.length);
    return normalize.call(this, form);
  };
  try {
    work();
  } finally {
    String.prototype.normalize = normalize;
  }
  return longest;
}

Deno.test("text with up to thirty marks in a row is normalized as ever", () => {
  for (const text of [pile(15), "Ｐｒｅｍｉｕｍ", "e\u0301".repeat(100), "ｶﾞ".repeat(100)]) {
    for (const form of ["NFC", "NFKC"]) assert.equal(normalized(text, form), text.normalize(form));
  }
});

Deno.test("a run of any character that normalizing reorders is broken up", () => {
  // U+0345 has the highest combining class, and U+0334 the lowest.
  const moves = (text) => text.normalize("NFD") !== text;
  let found = 0;
  for (let code = 0x80; code < 0x20000; code++) {
    const character = String.fromCodePoint(code);
    const [first] = character.normalize("NFKD");
    if (!moves(`\u0345${first}`) && !moves(`${first}\u0334`)) continue;
    found++;
    assert.ok(normalized(character.repeat(31), "NFKC").includes("\u034f"), code.toString(16));
  }
  assert.ok(found > 900);
});

Deno.test("no argument, name, search or password has a long run of marks sorted", () => {
  const text = pile(30_000);
  const rules = { model: { premium: { multiplier: 2 } } };
  const deny = parsePattern("files.secret*");
  assert.equal(longestRunIn(() => valuesInUse(rules, { model: text })), 30);
  assert.equal(longestRunIn(() => valuesInUse(rules, { [text]: 1 })), 30);
  assert.equal(longestRunIn(() => assert.ok(denyMatches(deny, "files", `SECRET/${text}`))), 30);
  assert.equal(longestRunIn(() => wordsOf(text)), 30);
  assert.equal(longestRunIn(() => normalPassword(text)), 0);
  const terms = { address: "a@example.com", minLength: 8 };
  assert.equal(longestRunIn(() => assert.match(passwordProblem(text, terms), /at most 256/)), 0);
});

Deno.test("a password of any allowed length is hashed in its exact normal form", () => {
  for (const password of [pile(127), "\u{1d6c2}\u0313\u0300\u0345".repeat(256)]) {
    assert.equal(normalPassword(password), password.normalize("NFKC"));
  }
});

Deno.test("characters that stand for whole phrases do not multiply what is indexed", () => {
  assert.ok(wordsOf("\ufdfa".repeat(1000)).join("").length <= 2040);
  assert.deepEqual(wordsOf("㍿"), ["株", "式", "会", "社"]);
});

Deno.test("twenty thousand Chinese words stay apart in the index, in few branches", () => {
  const terms = Array.from({ length: 20_000 }, (_, at) => termOf(String.fromCharCode(0x4e00 + at)));
  assert.equal(new Set(terms).size, 20_000);
  assert.ok(new Set(terms.join("")).size <= 512);
  assert.deepEqual([wordLengthOf(termOf("캘린더a")), termOf("größe")], [4, "größe"]);
});
