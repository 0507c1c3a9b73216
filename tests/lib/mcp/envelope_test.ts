import assert from "node:assert/strict";
import * as fc from "fast-check";
import { JsonDepthError, parseJson } from "../../../lib/base/json.ts";
import { readMessage, writeInvocation, writeResponse } from "../../../lib/mcp/envelope.ts";
import { RpcError } from "../../../lib/mcp/errors.ts";
import { decodeHeaderValue, encodeHeaderValue } from "../../../lib/mcp/mirrored_headers.ts";

const SEEDED = { seed: 20260728, numRuns: 300 };

// JSON as text, so that numbers can have spellings that no double gives back.
const number = fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,24})?([eE][+-]?\d{1,3})?$/);
const string = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom("\\", '"', "[", "{", "1.0", "\ud800", "\n") }),
).map((text) => JSON.stringify(text));
const key = fc.oneof(string.filter((text) => !/^"\d+"$/.test(text)), fc.constant('"__proto__"'));
const { value, object } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 4 }, number, string, fc.constant("null"), tie("list"), tie("object")),
  list: fc.array(tie("value"), { maxLength: 4 }).map((items) => `[${items}]`),
  object: fc.uniqueArray(fc.tuple(key, tie("value")), { selector: ([k]) => k, maxLength: 4 })
    .map((members) => `{${members.map((member) => member.join(":"))}}`),
}));
const id = fc.oneof(number, string);

function depthOf(node) {
  const isLeaf = typeof node !== "object" || node === null;
  return isLeaf ? 0 : 1 + Math.max(0, ...Object.values(node).map(depthOf));
}

Deno.test("any message is written out exactly as it was read", () => {
  const message = fc.oneof(
    fc.tuple(id, string, object).map(([i, m, p]) => `"id":${i},"method":${m},"params":${p}`),
    fc.tuple(string, object).map(([m, p]) => `"method":${m},"params":${p}`),
    fc.tuple(id, object).map(([i, result]) => `"id":${i},"result":${result}`),
    fc.tuple(id, value).map(([i, d]) => `"id":${i},"error":{"code":-1,"message":"","data":${d}}`),
  ).map((members) => `{"jsonrpc":"2.0",${members}}`);
  fc.assert(
    fc.property(message, (text) => {
      const read = readMessage(parseJson(text, 128));
      const written = read.kind === "response"
        ? writeResponse(read.id, read.outcome)
        : writeInvocation(read, read.id);
      assert.equal(written, text);
    }),
    SEEDED,
  );
});

Deno.test("anything else is a well-formed message or an invalid request", () => {
  const member = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constant({}), fc.string());
  const names = ["id", "method", "Method", "params", "result", "error"];
  const members = fc.record(Object.fromEntries(names.map((name) => [name, member])), {
    requiredKeys: [],
  });
  fc.assert(
    fc.property(members, (given) => {
      let message;
      try {
        message = readMessage({ jsonrpc: "2.0", ...given });
      } catch (error) {
        return error instanceof RpcError && error.code === -32600;
      }
      assert.match(typeof message.id, /string|number|undefined/);
      if (message.kind === "response") return given.method === undefined;
      const { method, params, Method } = JSON.parse(writeInvocation(message, message.id));
      return method === given.method && Method === undefined && JSON.stringify(params)[0] === "{";
    }),
    SEEDED,
  );
});

Deno.test("the nesting limit is exact, whatever the strings hold", () => {
  fc.assert(
    fc.property(object, (text) => {
      const depth = depthOf(JSON.parse(text));
      parseJson(text, depth);
      assert.throws(() => parseJson(text, depth - 1), JsonDepthError);
    }),
    SEEDED,
  );
});

Deno.test("any text survives a mirrored header", () => {
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string(),
    fc.string().map((inner) => `=?base64?${inner}?=`),
  );
  fc.assert(
    fc.property(text, (given) => {
      const carried = new Headers({ name: encodeHeaderValue(given) }).get("name");
      assert.equal(decodeHeaderValue(carried), given);
    }),
    SEEDED,
  );
});
