import assert from "node:assert/strict";
import { boundedFetch } from "../../../lib/base/bounded_fetch.ts";
import { TestClock } from "../../support/clock.ts";

const UNAVAILABLE = { name: "UnavailableError", message: "The peer gave no usable answer" };

function servePeer(answer: () => Response) {
  const asked = Promise.withResolvers<void>();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => {
    asked.resolve();
    return answer();
  });
  const clock = new TestClock();
  const bounded = boundedFetch(fetch, { peer: "The peer", clock, maxBytes: 8, timeoutMs: 600_000 });
  return {
    clock,
    asked: asked.promise,
    ask: (init?: RequestInit) => bounded(`http://127.0.0.1:${server.addr.port}`, init),
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

function unfinished(): Response {
  return new Response(new ReadableStream({ start: (body) => body.enqueue(Uint8Array.of(1)) }));
}

Deno.test("an answer comes whole, with its status, and leaves no timer", async () => {
  await using peer = servePeer(() => new Response("12345678", { status: 400 }));
  const response = await peer.ask();
  assert.deepEqual([response.status, await response.text()], [400, "12345678"]);
  assert.equal(peer.clock.pendingTimers, 0);
});

Deno.test("a redirect is not followed, even on request", async () => {
  await using peer = servePeer(() =>
    new Response(null, { status: 302, headers: { location: "/" } })
  );
  assert.equal((await peer.ask({ redirect: "follow" })).status, 302);
});

Deno.test("an answer past the size limit is an outage", async () => {
  await using peer = servePeer(() => new Response("123456789"));
  await assert.rejects(peer.ask(), UNAVAILABLE);
});

Deno.test("an answer that does not end in time is an outage", async () => {
  await using peer = servePeer(unfinished);
  const asking = peer.ask();
  await peer.asked;
  peer.clock.advance(600_000);
  await assert.rejects(asking, UNAVAILABLE);
});

Deno.test("the caller's own signal ends the wait", async () => {
  await using peer = servePeer(unfinished);
  const abort = new AbortController();
  const asking = peer.ask({ signal: abort.signal });
  await peer.asked;
  abort.abort();
  await assert.rejects(asking, UNAVAILABLE);
});

/** Answers the first request, and drops the connection on the second. Gives what arrived. */
async function postTwice(send: typeof fetch, body: BodyInit) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const arrived: string[] = [];
  async function serve(connection: Deno.Conn) {
    let text = "";
    for await (const chunk of connection.readable) {
      text += new TextDecoder().decode(chunk);
      if (!text.includes("code=1")) continue;
      if (arrived.push(text) === 2) return;
      text = "";
      const close = arrived.length > 2 ? "connection: close\r\n" : "";
      await connection.write(new TextEncoder().encode(`HTTP/1.1 204 No Content\r\n${close}\r\n`));
    }
  }
  const accepting = (async () => {
    for await (const connection of listener) serve(connection).catch(() => {});
  })();
  const post = () => send(`http://127.0.0.1:${listener.addr.port}`, { method: "POST", body });
  await (await post()).text();
  const failed = await post().then((response) => response.text().then(() => false), () => true);
  listener.close();
  await accepting;
  return { arrived, failed };
}

Deno.test("a POST is not sent again when a reused connection drops", async () => {
  const bounded = boundedFetch(fetch, { peer: "The peer", clock: new TestClock() });
  const bodies = [
    ["code=1", /content-type: text\/plain/i],
    [new URLSearchParams({ code: "1" }), /content-type: application\/x-www-form-urlencoded/i],
    [new TextEncoder().encode("code=1"), /content-length: 6/i],
  ] as const;
  for (const [body, header] of bodies) {
    const { arrived, failed } = await postTwice(bounded, body);
    assert.deepEqual([arrived.length, failed], [2, true]);
    assert.match(arrived[0], header);
    assert.match(arrived[0], /content-length: 6/i);
  }
});
