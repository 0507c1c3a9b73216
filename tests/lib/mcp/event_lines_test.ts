import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createParser } from "eventsource-parser";
import * as fc from "fast-check";
import { readChunks } from "../../../lib/base/body.ts";
import { cutAt, joined, textOf } from "../../../lib/base/chunks.ts";
import { LimitError } from "../../../lib/base/errors.ts";
import { readEvents } from "../../../lib/mcp/sse.ts";

const LONG = "é$&😀".repeat(9000);

async function eventsOf(chunks: Uint8Array[], bytes = 1e7) {
  const events = [];
  await readEvents(ReadableStream.from(chunks), { bytes, name: "the limit" }, {
    onEvent: (event) => void events.push(event),
  });
  return events;
}

Deno.test("a stream gives the events that the plain parser finds, however it is cut", async () => {
  const field = fc.constantFrom("data: ", "data: ", "data:", "event: ", ": ", "");
  const line = fc.tuple(field, fc.constantFrom("", "é", LONG), fc.constantFrom("\n", "\r\n", "\r"));
  const lines = fc.array(fc.oneof(line.map((parts) => parts.join("")), fc.constant("\n")));
  let undecoded = 0;
  const property = fc.asyncProperty(lines, fc.array(fc.nat()), async (lines, seeds) => {
    const text = `${lines.join("")}\n\n`;
    const expected = [];
    createParser({ onEvent: ({ event, data }) => expected.push({ event, data }) }).feed(text);
    const bytes = Buffer.from(text);
    const positions = seeds.map((seed) => seed % bytes.length).sort((a, b) => a - b);
    const events = await eventsOf(cutAt([bytes], positions).map(joined));
    assert.deepEqual(events.map(({ event, data }) => ({ event, data: textOf(data) })), expected);
    undecoded += events.filter(({ data }) => typeof data !== "string").length;
  });
  await fc.assert(property, { seed: 1, numRuns: 400, endOnFailure: true });
  assert.ok(undecoded > 0);
});

Deno.test("a long line counts against the limit, whether or not it ends", async () => {
  const line = Buffer.from(`data: ${LONG}`);
  assert.equal((await eventsOf([line, Buffer.from("\n\n")], line.length)).length, 1);
  await assert.rejects(eventsOf([line, line], line.length), LimitError);
  await assert.rejects(eventsOf([Buffer.from(`${line}\n\n`)], line.length - 7), LimitError);
  await assert.rejects(eventsOf([Buffer.from(`${line}\n${line}\n\n`)], line.length), LimitError);
});

Deno.test("a line or a body that trickles in does not keep each piece's whole buffer", async () => {
  const text = "x".repeat(100_000);
  const pieces = ["data: ", ...text.match(/.{500}/g), "\n\n"].map((piece) => {
    const buffer = new Uint8Array(64 * 1024);
    return buffer.subarray(0, new TextEncoder().encodeInto(piece, buffer).written);
  });
  const [{ data }] = await eventsOf(pieces);
  const message = { headers: new Headers(), body: ReadableStream.from(pieces.slice(1, -1)) };
  for (const chunks of [data, await readChunks(message, { bytes: 1e7, name: "the limit" })]) {
    assert.ok(textOf(chunks) === text);
    const kept = chunks.reduce((sum, chunk) => sum + chunk.buffer.byteLength, 0);
    assert.ok(kept < 4 * text.length, `${kept} bytes are kept`);
  }
});
