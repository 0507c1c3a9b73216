import assert from "node:assert/strict";
import { RequestStates } from "../../../lib/pipeline/input/request_state.ts";
import { ERAS, messagesOf, until } from "../../support/mcp.ts";
import { startPublicRelay, startRelay } from "../../support/relay.ts";
import { rpcError, text, tool } from "../../support/scripted_backend.ts";
import { openTestStore } from "../../support/store.ts";

const capabilities = { roots: {} };
const MODERN_CLIENT = { era: "modern", capabilities };
const CALL = { name: "one_echo", arguments: { a: 1, b: 2 } };
const ROOTS = { roots: [] };
const QUESTION = { method: "roots/list" };

function asking(inputRequests) {
  return { resultType: "input_required", inputRequests, requestState: "the backend's own" };
}

/** Backends that ask for roots, and give the answer back. */
const ASKING = {
  legacy: async (call) => text(JSON.stringify((await call.ask("roots/list")).result ?? "refused")),
  modern: ({ params }) =>
    params.requestState ? text(JSON.stringify(params.inputResponses.q)) : asking({ q: QUESTION }),
};

function script(era, call = ASKING[era]) {
  return { era, tools: [tool("echo"), tool("other")], on: { "tools/call": call } };
}

/** Makes the first request of a modern client, and gives the parameters of its retry. */
async function firstRound(client) {
  const { inputRequests, requestState } = await client.result("tools/call", CALL);
  return { ...CALL, requestState, inputResponses: { [Object.keys(inputRequests)[0]]: ROOTS } };
}

for (const era of ERAS) {
  Deno.test(`state from a ${era} backend fits one principal's one request, for a time`, async () => {
    await using relay = await startPublicRelay(script(era));
    const client = await relay.connect(MODERN_CLIENT);
    const other = await relay.connect({ ...MODERN_CLIENT, account: "ops" });
    const retry = await firstRound(client);
    const { requestState: state } = retry;
    assert.doesNotMatch(atob(state.replaceAll("-", "+").replaceAll("_", "/")), /backend|held/);
    const altered = state.slice(0, 30) + (state[30] === "A" ? "B" : "A") + state.slice(31);
    for (
      const [caller, change] of [
        [client, { requestState: altered }],
        [client, { requestState: "the backend's own" }],
        [client, { requestState: 5 }],
        [client, { name: "one_other" }],
        [client, { arguments: { a: 2, b: 2 } }],
        [other, {}],
      ]
    ) {
      assert.match((await caller.error("tools/call", { ...retry, ...change })).message, /State/);
    }
    assert.equal(relay.backend.received("tools/call").length, 1);
    const result = await client.result("tools/call", { ...retry, arguments: { b: 2, a: 1 } });
    assert.equal(result.content[0].text, '{"roots":[]}');

    const late = await firstRound(client);
    relay.clock.advance(600_000);
    assert.match((await client.error("tools/call", late)).message, /expired/);
    await until(() => relay.backend.openRequests === relay.backend.listeners.size);
  });
}

Deno.test("state does not pass between two OAuth clients of one person", async () => {
  await using relay = await startPublicRelay(script("modern"));
  const client = await relay.connect(MODERN_CLIENT);
  const other = await relay.connect(MODERN_CLIENT);
  const retry = await firstRound(client);
  assert.match((await other.error("tools/call", retry)).message, /another request/);
  assert.equal(relay.backend.received("tools/call").length, 1);
  await client.result("tools/call", retry);
});

Deno.test("of racing retries on two instances, one takes over a held call", async () => {
  await using relay = await startRelay(script("legacy"));
  await using other = await relay.another();
  const client = await relay.connect(MODERN_CLIENT);
  const retry = await firstRound(client);
  const replies = await Promise.all(
    [client, client.at(other), client, client.at(other)].map((one) =>
      one.request("tools/call", retry)
    ),
  );
  const errors = replies.flatMap(({ error }) => error?.message ?? []);
  assert.deepEqual(errors, Array(3).fill("The requestState has been used already"));
  assert.equal(relay.backend.received("response").length, 1);
});

Deno.test("a modern backend gets its own state back, and judges a replay itself", async () => {
  await using relay = await startRelay(script("modern"));
  const client = await relay.connect(MODERN_CLIENT);
  const retry = await firstRound(client);
  await client.result("tools/call", retry);
  await client.result("tools/call", retry);
  const states = relay.backend.received("tools/call").map(({ params }) => params.requestState);
  assert.deepEqual(states, [undefined, "the backend's own", "the backend's own"]);
});

Deno.test("a retry with no answer is asked again", async () => {
  await using relay = await startRelay(script("legacy"));
  const client = await relay.connect(MODERN_CLIENT);
  const retry = await firstRound(client);
  const again = await client.result("tools/call", { ...retry, inputResponses: { other: ROOTS } });
  assert.deepEqual(Object.keys(again.inputRequests), Object.keys(retry.inputResponses));
  const result = await client.result("tools/call", { ...retry, requestState: again.requestState });
  assert.equal(result.resultType, "complete");
});

Deno.test("a held call reports progress to a retry elsewhere, whose hang-up cancels it", async () => {
  await using relay = await startRelay(script("legacy", async (call) => {
    await call.ask("roots/list");
    call.progress(1);
    return call.hang();
  }));
  await using other = await relay.another();
  const client = await relay.connect(MODERN_CLIENT);
  const first = await client.result("tools/call", { ...CALL, _meta: { progressToken: "first" } });
  const response = await client.at(other).send("tools/call", {
    ...CALL,
    requestState: first.requestState,
    inputResponses: { [Object.keys(first.inputRequests)[0]]: ROOTS },
    _meta: { progressToken: "second" },
  });
  const messages = messagesOf(response);
  assert.equal((await messages.next()).value.params.progressToken, "second");
  await messages.return();
  await until(() => relay.backend.received("notifications/cancelled").length === 1);
});

Deno.test("a retry is told when the instance that held its call has gone", async () => {
  await using relay = await startRelay(script("legacy"));
  const client = await relay.connect(MODERN_CLIENT);
  const holder = await relay.another();
  const retry = await firstRound(client.at(holder));
  await holder[Symbol.asyncDispose]();
  const response = await client.send("tools/call", retry);
  relay.clock.advance(15_000);
  const [{ error }] = await Array.fromAsync(messagesOf(response));
  assert.match(error.message, /lost while it waited/);
  assert.equal(relay.backend.received("tools/call").length, 1);
});

Deno.test("a client is asked only what it has declared and can receive", async () => {
  await using relay = await startRelay(script("legacy"));
  for (
    const options of [
      { capabilities: { sampling: {} } },
      { capabilities, headers: { accept: "application/json" } },
      { era: "modern" },
      { era: "modern", capabilities: { sampling: {} } },
    ]
  ) {
    const client = await relay.connect(options);
    const { result, messages } = await client.request("tools/call", CALL);
    assert.deepEqual([result.content[0].text, messages], ['"refused"', []]);
  }
});

Deno.test("only the principal that was asked can answer, and not for ever", async () => {
  await using relay = await startPublicRelay(script("modern"));
  const client = await relay.connect({ capabilities });
  const other = await relay.connect({ capabilities, account: "ops" });
  const messages = messagesOf(await client.send("tools/call", CALL));
  const { id } = (await messages.next()).value;
  assert.equal(await other.post({ id, result: ROOTS }), 202);
  relay.clock.advance(600_000);
  const [withdrawal, { error }] = await Array.fromAsync(messages);
  assert.equal(withdrawal.params.requestId, id);
  assert.match(error.message, /limits\.inputSeconds/);
  assert.equal(relay.backend.received("tools/call").length, 1);
});

Deno.test("when a client refuses one question of a round, the others are withdrawn", async () => {
  await using relay = await startRelay(
    script("modern", () => asking({ a: QUESTION, b: QUESTION })),
  );
  const client = await relay.connect({ capabilities });
  const messages = messagesOf(await client.send("tools/call", CALL));
  const [first, second] = [(await messages.next()).value, (await messages.next()).value];
  await client.post({ id: first.id, error: { code: -1, message: "Not now" } });
  const [withdrawal, { error }] = await Array.fromAsync(messages);
  assert.equal(withdrawal.params.requestId, second.id);
  assert.match(error.message, /"one" needs input.*Not now/);
});

Deno.test("a question outlasts the call whose stream happened to carry it", async () => {
  const release = Promise.withResolvers();
  await using relay = await startRelay(script("legacy", () => release.promise));
  const client = await relay.connect({ capabilities });
  const sending = client.send("tools/call", CALL);
  await until(() => relay.backend.received("tools/call").length === 1);
  const answered = [...relay.backend.listeners][0].ask("roots/list");
  const messages = messagesOf(await sending);
  const { id } = (await messages.next()).value;
  release.resolve(text("done"));
  await Array.fromAsync(messages);
  await client.post({ id, result: ROOTS });
  assert.deepEqual((await answered).result, ROOTS);
});

Deno.test("a backend that asks without end, too much or nonsense is cut short", async () => {
  await using relay = await startRelay(script("modern"), { limits: { inputRounds: 1 } });
  const client = await relay.connect({ capabilities });
  for (
    const [inputRequests, message] of [
      [undefined, /limits\.inputRounds/],
      [{ ...Array(33).fill(QUESTION) }, /over 32 questions/],
      [{ a: QUESTION, b: { method: "tools/call" } }, /unknown kind/],
    ]
  ) {
    relay.backend.script.on["tools/call"] = () => asking(inputRequests);
    const { error, messages } = await client.request("tools/call", CALL);
    assert.match(error.message, message);
    assert.deepEqual(messages, []);
  }
});

Deno.test("a URL elicitation ends when a modern client cannot or will not", async () => {
  const page = { mode: "url", url: "https://example.com/connect", message: "Go" };
  const data = { elicitations: [{ ...page, elicitationId: "e" }] };
  await using relay = await startRelay(
    script("legacy", () => rpcError(-32042, "Visit", 200, data)),
  );
  const unable = await relay.connect({ era: "modern", capabilities: { elicitation: {} } });
  const { status, error } = await unable.request("tools/call", CALL);
  assert.deepEqual([status, error.code], [400, -32021]);
  assert.deepEqual(error.data.requiredCapabilities, { elicitation: { url: {} } });

  const client = await relay.connect({ era: "modern", capabilities: { elicitation: { url: {} } } });
  const { inputRequests, requestState } = await client.result("tools/call", CALL);
  assert.deepEqual(inputRequests, { url_1: { method: "elicitation/create", params: page } });
  const retry = { ...CALL, requestState, inputResponses: { url_1: { action: "decline" } } };
  assert.equal((await client.error("tools/call", retry)).message, "Visit");
});

Deno.test("state opens for no other person at the same client", async () => {
  using test = await openTestStore();
  const states = new RequestStates(test.store, { ...test, ttlMs: 60_000 });
  const request = { method: "tools/call", params: CALL };
  const caller = (id) => ({ principal: { id, client: "editor" }, endpoint: { audience: "/mcp" } });
  const round = { outcome: { result: {} }, state: { backendState: "1" } };
  const { requestState } = states.seal(round, request, caller("ana")).result;
  const open = (id) => states.open({ ...request, params: { ...CALL, requestState } }, caller(id));
  assert.equal((await open("ana")).backendState, "1");
  await assert.rejects(open("ben"), /another request/);
});
