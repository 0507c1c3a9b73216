import assert from "node:assert/strict";
import { readText } from "../../../../lib/base/body.ts";
import { LimitError } from "../../../../lib/base/errors.ts";
import { readAtOnceIfSmall } from "../../../../lib/backends/transport/small_response.ts";

const LIMIT = { bytes: 100, name: "test" };
const JSON_TYPE = "content-type: application/json\r\n";

/** Answers one request with this text, and keeps the connection until the client closes it. */
async function fetchRaw(head: string, body: string) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const closed = listener.accept().then(async (connection) => {
    using _ = connection;
    await connection.read(new Uint8Array(4096));
    const text = `HTTP/1.1 200 OK\r\nconnection: close\r\n${head}\r\n${body}`;
    await connection.write(new TextEncoder().encode(text));
    while (await connection.read(new Uint8Array(4096)).catch(() => null) !== null);
  });
  const abort = new AbortController();
  const response = await fetch(`http://127.0.0.1:${listener.addr.port}`, { signal: abort.signal });
  return { response, abort, closed };
}

Deno.test("a small JSON body is read in one piece, and no further than its length", async () => {
  const { response, closed } = await fetchRaw(`${JSON_TYPE}content-length: 2\r\n`, "{}more");
  const small = readAtOnceIfSmall(response);
  assert.notEqual(small, response);
  assert.equal(await readText(small, LIMIT), "{}");
  await closed;
});

Deno.test("a small body that stalls ends with its request, or at the limit", async () => {
  const stalled = await fetchRaw(`${JSON_TYPE}content-length: 50\r\n`, "{");
  const reading = readText(readAtOnceIfSmall(stalled.response), LIMIT);
  stalled.abort.abort();
  await assert.rejects(reading, { name: "AbortError" });
  await stalled.closed;

  const tooLarge = await fetchRaw(`${JSON_TYPE}content-length: 101\r\n`, "{");
  await assert.rejects(readText(readAtOnceIfSmall(tooLarge.response), LIMIT), LimitError);
  await tooLarge.closed;
});

Deno.test("a body that may be large, or is a stream of events, is read as it comes", async () => {
  const heads = [
    JSON_TYPE,
    `${JSON_TYPE}content-length: 16385\r\n`,
    `${JSON_TYPE}content-length: 2\r\ntransfer-encoding: chunked\r\n`,
    `${JSON_TYPE}content-length: 2\r\ncontent-encoding: gzip\r\n`,
    "content-type: text/event-stream\r\ncontent-length: 2\r\n",
  ];
  for (const head of heads) {
    const { response, closed } = await fetchRaw(head, "");
    assert.equal(readAtOnceIfSmall(response), response, head);
    await response.body.cancel();
    await closed;
  }
  const headers = { "content-type": "application/json", "content-length": "2" };
  const made = new Response("[1, 2, 3]", { headers });
  assert.equal(readAtOnceIfSmall(made), made);
});
