import assert from "node:assert/strict";
import { FLUSH_MS } from "../../../lib/audit/usage/roll_ups.ts";
import { ERAS, messagesOf, until } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";
import { text } from "../../support/scripted_backend.ts";

// With a body of this size, `Deno.serve` notices no hang-up until the response has begun.
const long = "x".repeat(50_000);
const CALL = { name: "one_echo", arguments: { long }, _meta: { progressToken: "p" } };
const HANGING = { on: { "tools/call": (call) => (call.write(": begun\n\n"), call.hang()) } };

/** Begins a call, and gives it as the backend sees it. */
async function begin({ backend }, client, options) {
  const count = backend.received("tools/call").length;
  const response = client.send("tools/call", CALL, options);
  response.catch(() => {});
  return { response, call: await until(() => backend.received("tools/call")[count]) };
}

Deno.test("a slow call opens its stream early, and is kept alive until it ends", async () => {
  const release = Promise.withResolvers();
  await using relay = await startRelay({ on: { "tools/call": () => release.promise } });
  const { response, call } = await begin(relay, await relay.connect());
  relay.clock.advance(500);
  const chunks = (await response).body.pipeThrough(new TextDecoderStream()).values();
  for (let seconds = 0; seconds < 100; seconds += 15) {
    assert.equal((await chunks.next()).value, ": keep-alive\n\n");
    relay.clock.advance(15_000);
  }
  call.progress(1);
  release.resolve(text("at last"));
  assert.match((await Array.fromAsync(chunks)).join(""), /"progress":1.*at last/s);
});

Deno.test("a slow call is kept alive for a client that takes only JSON, too", async () => {
  const release = Promise.withResolvers();
  await using relay = await startRelay({ on: { "tools/call": () => release.promise } });
  const client = await relay.connect({ headers: { accept: "application/json" } });
  const response = await (await begin(relay, client)).response;
  relay.clock.advance(15_000);
  release.resolve(text("at last"));
  const body = await response.text();
  assert.equal(response.headers.get("content-type"), "application/json");
  assert.match(body, /^\n\n\{/);
  assert.deepEqual(JSON.parse(body).result, text("at last"));
});

for (const era of ERAS) {
  for (const accept of ["application/json", "application/json, text/event-stream"]) {
    Deno.test(`a modern client's hang-up cancels at a ${era} backend (${accept})`, async () => {
      await using relay = await startRelay({ era, ...HANGING });
      for (const capabilities of [{}, { sampling: {} }]) {
        const client = await relay.connect({ era: "modern", capabilities });
        for (const hasBegun of [false, true]) {
          const abort = new AbortController();
          const { call } = await begin(relay, client, {
            signal: abort.signal,
            headers: { accept },
          });
          if (hasBegun) relay.clock.advance(500);
          abort.abort();
          await until(() => (relay.clock.advance(100), call.signal.aborted));
          if (era === "modern") continue;
          const cancellations = () => relay.backend.received("notifications/cancelled");
          await until(() => cancellations().at(-1)?.params.requestId === call.message.id);
        }
      }
    });
  }

  Deno.test(`a legacy client's hang-up does not cancel at once at a ${era} backend`, async () => {
    await using relay = await startRelay({ era, ...HANGING });
    const client = await relay.connect();
    const abort = new AbortController();
    const { response, call } = await begin(relay, client, { signal: abort.signal });
    call.progress(0);
    await response;
    abort.abort();
    let minutes = 0;
    await until(async () => {
      call.progress(++minutes);
      await client.result("ping");
      relay.clock.advance(60_000);
      return call.signal.aborted;
    });
    assert.ok(minutes > 5, `cancelled after ${minutes} minutes`);
  });

  Deno.test(`a cancelled call at a ${era} backend gets no response`, async () => {
    await using relay = await startRelay({ era, ...HANGING });
    await using other = await relay.another();
    const client = await relay.connect();
    const { response, call } = await begin(relay, client, { id: "slow" });
    const cancellation = { method: "notifications/cancelled", params: { requestId: "slow" } };
    await client.at(other).post(cancellation);
    assert.deepEqual(await Array.fromAsync(messagesOf(await response)), []);
    await until(() => call.signal.aborted);
  });

  Deno.test(`a ${era} client that hangs up leaves no stream, timer or backend session`, async () => {
    await using relay = await startRelay(HANGING);
    const { clock, backend } = relay;
    clock.advance(3000);
    const timersAtRest = clock.pendingTimers;
    const client = await relay.connect({ era, capabilities: { sampling: {} } });
    const abort = new AbortController();
    {
      await using _stream = await client.listen();
      const { response, call } = await begin(relay, client, { signal: abort.signal });
      call.ask("sampling/createMessage", {});
      await response;
      await until(() => backend.listeners.size === 1);
      abort.abort();
    }
    await until(async () => {
      clock.advance(3_600_000);
      // The next jump would time out a DELETE that is still waiting for a new identity token.
      await new Promise((resolve) => setTimeout(resolve, 300));
      return backend.openRequests + backend.sessions.size === 0;
    });
    // The cancelled call has been counted, and its count waits this long to be stored.
    clock.advance(FLUSH_MS);
    await until(() => clock.pendingTimers === timersAtRest);
  });

  Deno.test(`a ${era} client that reads slowly slows its backend, and misses nothing`, async () => {
    const COUNT = 400;
    let sent = 0;
    function* events({ message: { id }, params: { _meta: { progressToken } } }) {
      const event = (message) => `data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`;
      while (sent < COUNT) {
        const params = { progressToken, progress: ++sent, message: "x".repeat(256 * 1024) };
        yield event({ method: "notifications/progress", params });
      }
      yield event({ id, result: text("done") });
    }
    const flood = (call) =>
      new Response(ReadableStream.from(events(call)).pipeThrough(new TextEncoderStream()), {
        headers: { "content-type": "text/event-stream" },
      });
    await using relay = await startRelay({ era, on: { "tools/call": flood } });
    const response = await (await relay.connect({ era })).send("tools/call", CALL);
    await until(async () => {
      const before = sent;
      await new Promise((resolve) => setTimeout(resolve, 150));
      return sent === before;
    });
    const sentUnread = sent;
    let received = 0;
    for await (const _message of messagesOf(response)) received++;
    assert.ok(sentUnread < COUNT / 2, `${sentUnread} messages were taken from the backend`);
    assert.equal(received, COUNT + 1);
  });
}
