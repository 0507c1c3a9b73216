import assert from "node:assert/strict";
import { Buffer, isUtf8 } from "node:buffer";
import * as fc from "fast-check";
import { areUtf8, cutAt, joined, textOf } from "../../../lib/base/chunks.ts";
import { JsonDepthError, parseJson } from "../../../lib/base/json.ts";
import { parseAroundLongStrings, stringifyInPieces } from "../../../lib/base/long_strings.ts";
import { findLongValues } from "../../../lib/base/string_scan.ts";

const LONG = String.raw`caf\u00e9 \"é😀\" \/ \\\n`.repeat(4000);
const parse = (json: string | Uint8Array, depth = 10) =>
  parseAroundLongStrings([Buffer.from(json)], depth);
const written = (value: unknown) => textOf(stringifyInPieces(value));

const cuts = fc.array(fc.nat(60), { maxLength: 8 }).map((list) => list.sort((a, b) => a - b));
const cut = (bytes: Uint8Array, positions: number[]) => cutAt([bytes], positions).map(joined);

function isJson(text: string) {
  try {
    return JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
}

Deno.test("a long string is written as it was spelled, and reads as any string does", () => {
  const json = `{"a":[{"text":"${LONG}","n":1.0},{"__proto__":"${LONG}!"}],"z":"short"}`;
  const value = parse(json);
  assert.equal(written(value), json);
  assert.equal(JSON.stringify(value), JSON.stringify(parseJson(json, 10)));
  assert.equal(value.a[0].text, JSON.parse(`"${LONG}"`));
  assert.equal(written({ ...value.a[0] }), JSON.stringify(parseJson(json, 10).a[0]));
});

Deno.test("a long string that is replaced, deleted or shadowed by a duplicate key is not written", () => {
  const value = parse(`{"a":"${LONG}","b":"${LONG}","c":"${LONG}","c":1}`);
  value.a = "new";
  delete value.b;
  assert.equal(written(value), '{"a":"new","c":1}');
});

Deno.test("what is not mostly well-formed long values is left to the ordinary parser", () => {
  const others = {
    short: '{"a":"b"}',
    key: `{"${LONG}":1}`,
    item: `{"a":["${LONG}"]}`,
    "much besides": `{"a":"${LONG}","b":[${"1,".repeat(10_000)}1]}`,
    "line break": `{"a":"${LONG}\n\ndata: forged"}`,
    "bad escape": `{"a":"${LONG}\\x"}`,
    unfinished: `{"a":"${LONG}","b":"${LONG}`,
    "not UTF-8": Buffer.concat([`{"a":"${LONG}`, [0xff], '"}'].map((part) => Buffer.from(part))),
  };
  for (const [name, json] of Object.entries(others)) assert.equal(parse(json), undefined, name);
});

Deno.test("what surrounds a long string is checked as ever", () => {
  assert.throws(() => parse(`{"a":"${LONG}",}`), SyntaxError);
  assert.throws(() => parse(`:"${LONG}"`), SyntaxError);
  assert.throws(() => parse(`[[{"a":"${LONG}"}]]`, 2), JsonDepthError);
});

Deno.test("the scan accepts exactly the strings that JSON.parse does, however they are cut", () => {
  const fine = fc.constantFrom("a", "plain text", "é", "😀", "!#[]\x7f", '\\"', "\\\\", "\\u00e9");
  const risky = fc.constantFrom("\\", '"', "\n", "\x1f", "\0", "\\u", "\\u12", "\\x", "u", "F");
  const piece = fc.oneof({ arbitrary: fine, weight: 8 }, { arbitrary: risky, weight: 1 });
  const verdicts = new Set();
  const property = fc.property(fc.array(piece, { maxLength: 10 }), cuts, (pieces, positions) => {
    const string = `"${pieces.join("")}"`;
    const bytes = Buffer.from(`:${string}`);
    const [span] = findLongValues(cut(bytes, positions), { minBytes: 2, maxRest: Infinity });
    assert.equal(span?.start === 1 && span.end === bytes.length, isJson(string));
    verdicts.add(isJson(string));
  });
  fc.assert(property, { seed: 1, numRuns: 20_000 });
  assert.equal(verdicts.size, 2);
});

Deno.test("chunks are UTF-8 exactly if their whole is", () => {
  const piece = fc.constantFrom("a", "é", "€", "😀", [0x80], [0xc3], [0xf0, 0x9f], [
    0xed,
    0xa0,
    0x80,
  ]);
  const property = fc.property(fc.array(piece), fc.array(fc.nat(12)), (pieces, positions) => {
    const bytes = Buffer.concat(pieces.map((one) => Buffer.from(one)));
    assert.equal(areUtf8(cut(bytes, positions.sort((a, b) => a - b))), isUtf8(bytes));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

Deno.test("a message comes out the same wherever its chunks end", () => {
  const json = `{"a":"${LONG}","b":{"c":"${LONG}"}}`;
  const bytes = Buffer.from(json);
  const nearEdges = [0, Buffer.byteLength(LONG), bytes.length - 20]
    .map((edge) => fc.integer({ min: edge, max: edge + 20 }));
  const property = fc.property(fc.tuple(...nearEdges), (positions) => {
    assert.equal(written(parseAroundLongStrings(cut(bytes, positions), 10)), json);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
