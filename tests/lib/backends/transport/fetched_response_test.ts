import assert from "node:assert/strict";
import { readText } from "../../../../lib/base/body.ts";
import { LimitError } from "../../../../lib/base/errors.ts";
import { withCheapReader } from "../../../../lib/backends/transport/fetched_response.ts";

const LIMIT = { bytes: 100, name: "test" };
const JSON_TYPE = "content-type: application/json\r\n";

/** Answers one request with this text, and keeps the connection until the client closes it. */
async function fetchRaw(head: string, body: string) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const closed = listener.accept().then(async (connection) => {
    using _ = connection;
    await connection.read(new Uint8Array(4096));
    const text = `HTTP/1.1 200 OK\r\nconnection: close\r\n${head}\r\n${body}`;
    let rest = new TextEncoder().encode(text);
    while (rest.length > 0) rest = rest.subarray(await connection.write(rest));
    while (await connection.read(new Uint8Array(4096)).catch(() => null) !== null);
  });
  const abort = new AbortController();
  const response = await fetch(`http://127.0.0.1:${listener.addr.port}`, { signal: abort.signal });
  return { response, abort, closed };
}

Deno.test("a small JSON body is read in one piece, and no further than its length", async () => {
  const { response, closed } = await fetchRaw(`${JSON_TYPE}content-length: 2\r\n`, "{}more");
  const small = withCheapReader(response);
  assert.equal(await readText(small, LIMIT), "{}");
  await closed;
});

Deno.test("a small body that stalls ends with its request, or at the limit", async () => {
  const stalled = await fetchRaw(`${JSON_TYPE}content-length: 50\r\n`, "{");
  const reading = readText(withCheapReader(stalled.response), LIMIT);
  stalled.abort.abort();
  await assert.rejects(reading, { name: "AbortError" });
  await stalled.closed;

  const tooLarge = await fetchRaw(`${JSON_TYPE}content-length: 101\r\n`, "{");
  await assert.rejects(readText(withCheapReader(tooLarge.response), LIMIT), LimitError);
  await tooLarge.closed;
});

Deno.test("a body that may be large, or is a stream of events, is read as it comes", async () => {
  const responses = [
    [JSON_TYPE, "{"],
    [`${JSON_TYPE}content-length: 16385\r\n`, "{"],
    [`${JSON_TYPE}content-length: 2\r\ntransfer-encoding: chunked\r\n`, "1\r\n{\r\n"],
    ["content-type: text/event-stream\r\ncontent-length: 2\r\n", "{"],
  ];
  for (const [head, body] of responses) {
    const { response, closed } = await fetchRaw(head, body);
    const reader = withCheapReader(response).body.getReader();
    const { value } = await reader.read();
    assert.deepEqual([value.length, value.buffer.byteLength], [1, 1024], head);
    const waiting = reader.read();
    await reader.cancel();
    assert.ok((await waiting).done);
    await closed;
  }
});

Deno.test("a long body arrives whole, and one made in code is not trusted", async () => {
  const text = Array.from({ length: 40_000 }, (_, index) => index).join();
  const { response, closed } = await fetchRaw(`content-length: ${text.length}\r\n`, text);
  assert.equal(await readText(withCheapReader(response), { ...LIMIT, bytes: 1e6 }), text);
  await closed;

  const headers = { "content-type": "application/json", "content-length": "2" };
  const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(10)) });
  const made = withCheapReader(new Response(endless, { headers }));
  await assert.rejects(readText(made, LIMIT), LimitError);
});
