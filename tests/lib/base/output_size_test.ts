import assert from "node:assert/strict";
import * as fc from "fast-check";
import { z } from "zod";
import { PooledResponse } from "../../../lib/backends/transport/pooled_response.ts";
import { indentedJson, parseJson } from "../../../lib/base/json.ts";
import { Log } from "../../../lib/base/log.ts";
import { ABORT_AT_FIRST_ISSUE } from "../../../lib/base/validation.ts";
import { mayReceiveUpdate } from "../../../lib/pipeline/streams/resource_updates.ts";
import { diffDefinitions } from "../../../lib/governance/pins/diff.ts";
import { percentDecoded } from "../../../lib/governance/policy/uri_variants.ts";
import { exactJson } from "../../../routes/approvals/exact_text.ts";
import { TestClock } from "../../support/clock.ts";
import { tool } from "../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";

const nested = (depth, inner) => "[".repeat(depth) + inner + "]".repeat(depth);
const lengthOf = (diff) => diff.reduce((sum, { text }) => sum + text.length, 0);

Deno.test("indenting keeps every value, and is the usual one at ordinary depths", () => {
  fc.assert(
    fc.property(fc.json({ maxDepth: 5 }), (json) => {
      assert.equal(indentedJson(json), JSON.stringify(JSON.parse(json), null, 2));
      assert.equal(JSON.stringify(JSON.parse(indentedJson(nested(14, json)))), nested(14, json));
    }),
    { seed: 1 },
  );
  assert.equal(indentedJson("[1.0]"), "[\n  1.0\n]");
});

Deno.test("no depth makes an approval's page or a diff twenty times its JSON", () => {
  for (const depth of [15, 16, 17, 127, 999]) {
    for (const inner of [`${"0,".repeat(5000)}0`, JSON.stringify("\n".repeat(5000))]) {
      const json = nested(depth, inner);
      assert.ok(String(exactJson(json)).length < 20 * json.length, `page at ${depth}`);
      assert.ok(lengthOf(diffDefinitions(undefined, json)) < 20 * json.length, `diff at ${depth}`);
    }
  }
  const huge = nested(16, `${`"${"a".repeat(97)}",`.repeat(42_000)}0`);
  assert.equal(diffDefinitions(undefined, huge).length, 3);
});

Deno.test("a long definition with many changes is shown whole rather than searched for them", () => {
  const definition = (step) =>
    JSON.stringify(Array.from({ length: 50_000 }, (_, at) => +!(at % step)));
  const hasContext = (step) =>
    diffDefinitions(definition(1e6), definition(step)).some((one) => one.change === "same");
  assert.deepEqual([hasContext(10_000), hasContext(200)], [true, false]);
});

Deno.test("JSON may hold any number of long values, but only 256 long keys", () => {
  const long = (count) => Array.from({ length: count }, (_, at) => `"${"a".repeat(16_384)}${at}"`);
  const keyed = (count) => `{${long(count).map((key) => `${key} :0`)}}`;
  assert.equal(parseJson(`[${long(257)}]`, 1).length, 257);
  assert.equal(Object.keys(parseJson(keyed(256), 1)).length, 256);
  assert.throws(() => parseJson(keyed(257), 1), /more than 256 keys/);
});

Deno.test("a list of bad members makes one issue", () => {
  const schema = z.object({ list: z.array(z.string()) });
  const { issues } = schema.safeParse({ list: Array(1000).fill(0) }, ABORT_AT_FIRST_ISSUE).error;
  assert.deepEqual(issues.map(({ path }) => path), [["list", 0]]);
});

Deno.test("a log line cuts what it quotes", () => {
  const lines = [];
  const long = "a".repeat(1_000_000);
  new Log(new TestClock(), (line) => lines.push(JSON.parse(line))).report(long, { stack: long });
  assert.deepEqual([lines[0].message.length, lines[0].stack.length], [4001, 4001]);
});

Deno.test("percent-decoding reads any bytes as UTF-8 does", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 4 }), (bytes) => {
      const encoded = Array.from(bytes, (byte) => `%${byte.toString(16).padStart(2, "0")}`);
      assert.equal(percentDecoded(encoded.join("")), new TextDecoder().decode(bytes));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

Deno.test("an update is not passed on if its URI is too long to be read", () => {
  const subscribed = { backend: { name: "a" }, uris: ["a://"] };
  const judges = { caller: { endpoint: {} }, policy: { mayList: () => true } };
  const isHeard = (length) => mayReceiveUpdate("a://".padEnd(length, "x"), subscribed, judges);
  assert.deepEqual([isHeard(8192), isHeard(8193)], [true, false]);
});

Deno.test("a backlog of tiny chunks is read in one", async () => {
  const response = new PooledResponse(new AbortController().signal);
  for (let at = 0; at < 5000; at++) response.onResponseData({}, Uint8Array.of(at));
  const { value } = await response.read();
  assert.deepEqual([...value], Array.from({ length: 5000 }, (_, at) => at % 256));
});

Deno.test("a batch cannot have a large catalog written again and again", async () => {
  const tools = [tool("big", { description: "a".repeat(60_000) })];
  const limits = { backendMessageBytes: 100_000 };
  await using relay = await startScriptedRelay({ a: { tools } }, { limits });
  const methods = [...Array(20).fill("tools/list"), "ping"];
  const response = await fetch(relay.gateway.url, {
    method: "POST",
    headers: { "content-type": "application/json", accept: "application/json" },
    body: JSON.stringify(methods.map((method, id) => ({ jsonrpc: "2.0", id, method }))),
  });
  const answers = await response.json();
  assert.deepEqual(answers.filter(({ result }) => result).map(({ id }) => id), [0, 1, 20]);
  assert.equal(answers[2].id, 2);
  assert.match(answers[2].error.message, /limits.backendMessageBytes/);
});
