import assert from "node:assert/strict";
import { mediaType, readRequestText, readText } from "../../../lib/base/body.ts";
import { TestClock } from "../../support/clock.ts";

const LIMIT = { bytes: 4, name: "limits.test" };
const REFUSAL = { name: "LimitError", message: /4 bytes \(limits\.test\)/ };

Deno.test("a body of exactly the limit is read, across chunks", async () => {
  const chunks = [...new TextEncoder().encode("éé")].map((byte) => Uint8Array.of(byte));
  assert.equal(await readText(new Response(ReadableStream.from(chunks)), LIMIT), "éé");
  assert.equal(await readText(new Response(null), LIMIT), "");
  await assert.rejects(readText(new Response("ééa"), LIMIT), REFUSAL);
});

Deno.test("an endless body is cut off, whatever length it declares", async () => {
  for (const [declared, expected] of [["1", 5], ["many", 5], ["5", 0]] as const) {
    let [pulls, cancelled] = [0, false];
    const endless = new ReadableStream({
      pull: (controller) => controller.enqueue(Uint8Array.of(++pulls)),
      // A sender that never acknowledges the end must not hold up the refusal.
      cancel: () => new Promise(() => cancelled = true),
    }, { highWaterMark: 0 });
    const response = new Response(endless, { headers: { "content-length": declared } });
    await assert.rejects(readText(response, LIMIT), REFUSAL);
    assert.deepEqual([pulls, cancelled], [expected, true]);
  }
});

Deno.test("a media type loses its case and its parameters", () => {
  const headers = { "content-type": "Application/JSON ; charset=utf-8" };
  assert.equal(mediaType(new Response(null, { headers })), "application/json");
});

Deno.test("a request that is longer than it declares is refused", async () => {
  const headers = { "content-length": "4" };
  const read = (body) =>
    readRequestText(new Request("https://gateway.example/", { method: "POST", headers, body }), {
      ...LIMIT,
      seconds: 30,
      clock: new TestClock(),
    });
  assert.equal(await read("éé"), "éé");
  await assert.rejects(read("ééa"), REFUSAL);
});
