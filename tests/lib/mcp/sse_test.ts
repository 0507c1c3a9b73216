import assert from "node:assert/strict";
import * as fc from "fast-check";
import { formatEvent, readEvents } from "../../../lib/mcp/sse.ts";

const LIMIT = { bytes: 1000, name: "the limit" };

/** The data of the events in `text`, when its bytes arrive cut at `cuts`. */
async function read(text, cuts = []) {
  const bytes = new TextEncoder().encode(text);
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b)];
  const chunks = edges.map((start, index) => bytes.subarray(start, edges[index + 1]));
  const data = [];
  await readEvents(ReadableStream.from(chunks), LIMIT, {
    onEvent: (event) => void data.push(event.data),
  });
  return data;
}

Deno.test("events come out whole, wherever their bytes are cut", async () => {
  const messages = fc.array(fc.string({ unit: "binary" }).map((text) => JSON.stringify({ text })));
  const lineEnd = fc.constantFrom("\n", "\r\n", "\r");
  await fc.assert(
    fc.asyncProperty(messages, lineEnd, fc.array(fc.nat()), async (sent, end, cuts) => {
      const text = sent.map(formatEvent).join(": keep-alive\n\n").replaceAll("\n", end);
      assert.deepEqual(await read(text, cuts), sent);
    }),
    { seed: 20260728, numRuns: 300 },
  );
});

Deno.test("a cut at any byte of a BOM, a line end or a character changes nothing", async () => {
  const text = "\ufeffdata: é🙂\r\ndata:two\r\n\r\n: note\r\nid: 1\ndata: 財\n\ndata: unfinished";
  for (let cut = 0; cut < 80; cut++) {
    assert.deepEqual(await read(text, [cut]), ["é🙂\ntwo", "財"]);
  }
});

Deno.test("an event past the limit is refused, finished or not", async () => {
  const long = `data: ${"x".repeat(1001)}`;
  for (const text of [`${long}\n\n`, long, "data: xxxxxxxxx\n".repeat(200)]) {
    await assert.rejects(read(text, [500]), /the limit/);
  }
  assert.equal((await read("data: small\n\n".repeat(500))).length, 500);
});
