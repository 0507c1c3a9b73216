import assert from "node:assert/strict";
import { Buffer, isUtf8 } from "node:buffer";
import * as fc from "fast-check";
import { areUtf8, cutAt, joined, textOf } from "../../../lib/base/chunks.ts";
import { isObject, parseJson } from "../../../lib/base/json.ts";
import { findLargeValues } from "../../../lib/base/json_scan.ts";
import {
  mayHaveKey,
  parseAroundLargeValues,
  stringifyInPieces,
} from "../../../lib/base/large_json.ts";

const LONG = String.raw`caf\u00e9 \"é😀\" \/ \\\n`.repeat(4000);
/** Spelled as `JSON.stringify` would not, so that it shows whether it was written anew. */
const ROWS = String.raw`{"n": 1.0,"k":"hidden","k":"\u00e9"},`.repeat(2000) + "null";
const ROWS_ANEW = '{"n":1.0,"k":"é"},'.repeat(2000) + "null";
const parse = (json: string | Uint8Array, depth = 10) =>
  parseAroundLargeValues([Buffer.from(json)], depth);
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

Deno.test("many small values that nothing reads are written as they came", () => {
  const json = `{"a":{"rows":[${ROWS}],"b":[["${LONG}"]]},"__proto__":[${ROWS}]}`;
  const value = parse(json);
  assert.ok(Array.isArray(value.a.rows) && !isObject(value.a.rows));
  assert.equal(written({ ...value, a: { ...value.a } }), json);
});

Deno.test("however small values are read, they are then written as they were read", () => {
  const readers = [
    (rows) => rows[0].k,
    (rows) => rows.length,
    (rows) => 0 in rows,
    (rows) => Object.keys(rows),
    (rows) => Object.hasOwn(rows, 0),
    (rows) => JSON.stringify(rows),
    (rows) => Object.freeze(rows),
  ];
  for (const read of readers) {
    const value = parse(`{"rows":[${ROWS}]}`);
    assert.deepEqual(read(value.rows), read(parseJson(`[${ROWS}]`, 10)));
    assert.equal(written(value), `{"rows":[${ROWS_ANEW}]}`);
  }
});

Deno.test("a change to small values is written", () => {
  const members = Array.from({ length: 5000 }, (_, index) => `"k${index}":${index}`).join();
  const value = parse(`{"rows":[${ROWS}],"map":{"__proto__":1,"gone":2,${members}}}`);
  value.rows[0] = "first";
  delete value.map.gone;
  const rest = ROWS_ANEW.slice(ROWS_ANEW.indexOf("},") + 2);
  assert.equal(written(value), `{"rows":["first",${rest}],"map":{"__proto__":1,${members}}}`);
});

Deno.test("no line break between small values is written", () => {
  const json = `{"rows":[\r\n${"1,\n\n".repeat(20_000)}2\n]}`;
  assert.equal(written(parse(json)), json.replace(/[\r\n]/g, " "));
});

Deno.test("a key is ruled out only if no spelling of it occurs, wherever the chunks end", () => {
  const keys = { '"uri"': true, '"\\u0075ri"': true, '"ur\\u0069"': true, '"url"': false };
  for (const [key, expected] of Object.entries(keys)) {
    const bytes = Buffer.from(`{"a":[${ROWS},{${key}:1}]}`);
    for (let fromEnd = 1; fromEnd < 20; fromEnd++) {
      const at = bytes.length - fromEnd;
      const { a } = parseAroundLargeValues(cut(bytes, [at - 2, at - 1, at]), 10);
      assert.equal(mayHaveKey(a, "uri"), expected, key);
    }
  }
});

Deno.test("what has no large value, or may be refused, is left to the ordinary parser", () => {
  const others = {
    short: '{"a":"b"}',
    "long key": `{"a":[${ROWS},{"${"k".repeat(16_383)}":1},1]}`,
    "large as a whole": `[${ROWS}]`,
    "line break": `{"a":"${LONG}\n\ndata: forged"}`,
    "bad escape": `{"a":"${LONG}\\x"}`,
    unfinished: `{"a":"${LONG}","b":"${LONG}`,
    "last comma": `{"a":[${ROWS},]}`,
    "two values": `{"a":[${ROWS}]},{}`,
    "too deep": `{"a":[${ROWS},${"[".repeat(9)}${"]".repeat(9)},1]}`,
    "too deep in a run": `{"a":${"[".repeat(8)}${ROWS},[[]],1${"]".repeat(8)}}`,
    "not UTF-8": Buffer.concat([`{"a":"${LONG}`, [0xff], '"}'].map((part) => Buffer.from(part))),
  };
  for (const [name, json] of Object.entries(others)) assert.equal(parse(json), undefined, name);
});

Deno.test("the scan accepts exactly what JSON.parse does, however it is cut", () => {
  const token = fc.constantFrom(
    ...'{}[],:" \n\t\\-+.eE019ux\0\x1f\x7fé',
    ...["", "", "true", "nul", "\\u12", "\\u00e9", '\\"', ", ", "[]", '"a":'],
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), token), { maxLength: 2 });
  const verdicts = new Set();
  const value = fc.json({ maxDepth: 4 });
  const property = fc.property(value, edits, cuts, (json, changes, positions) => {
    for (const [place, dropped, added] of changes) {
      const at = place % (json.length + 1);
      json = json.slice(0, at) + added + json.slice(at + dropped);
    }
    // By the table alone, in a run of items, and in a run of members.
    for (const text of [`[${json}]`, `[0,${json},0]`, `{"a":0,"b":${json},"c":0}`]) {
      const chunks = cut(Buffer.from(text), positions.map((at) => at * at));
      const ranges = findLargeValues(chunks, { minBytes: 4096, maxDepth: 20 });
      assert.equal(ranges !== undefined, isJson(text), text);
      verdicts.add(isJson(text));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 10_000 });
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
  const json = `{"a":"${LONG}","b":{"c":[${ROWS}]}}`;
  const bytes = Buffer.from(json);
  const nearEdges = [0, Buffer.byteLength(LONG), bytes.length - 20]
    .map((edge) => fc.integer({ min: edge, max: edge + 20 }));
  const property = fc.property(fc.tuple(...nearEdges), (positions) => {
    assert.equal(written(parseAroundLargeValues(cut(bytes, positions), 10)), json);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
