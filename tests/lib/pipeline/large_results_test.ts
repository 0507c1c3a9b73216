import assert from "node:assert/strict";
import { SECOND } from "../../../lib/base/clock.ts";
import { holding, OFFICIAL_CLIENTS } from "../../support/endpoints.ts";
import { ERAS, messagesOf, startLocalGateway, until } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";
import { startScriptedBackend, text } from "../../support/scripted_backend.ts";

/** No serializer spells a string like this, so finding it again shows that the bytes were kept. */
const SPELLED = String.raw`caf\u00e9 \/ 😀\n`.repeat(20_000);
const TYPES = ["application/json", "text/event-stream"];

function answerWith(call, spelled: string) {
  const result = `{"resultType":"complete","content":[{"type":"text","text":"${spelled}"}]}`;
  return `{"jsonrpc":"2.0",\n"id":${JSON.stringify(call.message.id)},"result":${result}}`;
}

function relayOf(spelled: string, type = "application/json") {
  function answer(call) {
    const json = answerWith(call, spelled);
    const body = type === "application/json" ? json : `data: ${json.replace("\n", "")}\r\n\r\n`;
    return new Response(body, { headers: { "content-type": type } });
  }
  return startRelay({ era: "modern", on: { "tools/call": answer } });
}

for (const [era, type] of ERAS.flatMap((era) => TYPES.map((type) => [era, type]))) {
  Deno.test(`a long string in ${type} reaches a ${era} client as it came`, async () => {
    await using relay = await relayOf(SPELLED, type);
    const client = await relay.connect({ era });
    for (const accept of TYPES) {
      const options = { id: "mine", headers: { accept } };
      const response = await client.send("tools/call", { name: "one_echo" }, options);
      assert.equal(response.headers.get("content-type"), accept);
      assert.ok((await response.clone().text()).includes(SPELLED));
      const [answer, ...others] = await Array.fromAsync(messagesOf(response));
      assert.deepEqual([answer.id, others], ["mine", []]);
      assert.equal(answer.result.resultType, era === "modern" ? "complete" : undefined);
      assert.equal(answer.result.content[0].text, JSON.parse(`"${SPELLED}"`));
    }
  });
}

Deno.test("a long string is whole in a batch and over REST", async () => {
  await using relay = await relayOf(SPELLED);
  const client = await relay.connect({ version: "2025-03-26" });
  const call = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "one_echo" } };
  const [{ result }] = await (await client.fetch("POST", [call])).json();
  const rest = await fetch(new URL("/api/tools/one_echo", client.url), { method: "POST" });
  for (const { content } of [result, await rest.json()]) {
    assert.equal(content[0].text, JSON.parse(`"${SPELLED}"`));
  }
});

Deno.test("a raw line break in a long string cannot forge an event", async () => {
  await using relay = await relayOf(`${SPELLED}\n\ndata: {}\n\n`);
  const client = await relay.connect();
  const options = { headers: { accept: "text/event-stream" } };
  const response = await client.send("tools/call", { name: "one_echo" }, options);
  const answer = await response.text();
  assert.match(answer, /not JSON-RPC/);
  assert.ok(answer.length < 1000);
});

for (const era of ERAS) {
  Deno.test(`small values reach a ${era} client as they came, in one event`, async () => {
    const rows = String.raw`{"n":1.0,"big":12345678901234567890,"s":"\/"},`.repeat(2000);
    const blocks = String.raw`{"type":"text","text":"\/"},`.repeat(2000);
    const result = `{"resultType":"complete","isError":true,"isError":false,` +
      `"content":[${blocks}{"type":"text","text":""}],"structuredContent":{"rows":[${rows}\n\n1]}}`;
    const answer = ({ message: { id } }) =>
      new Response(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":${result}}`, {
        headers: { "content-type": "application/json" },
      });
    await using relay = await startRelay({ era: "modern", on: { "tools/call": answer } });
    const client = await relay.connect({ era });
    const options = { headers: { accept: "text/event-stream" } };
    const response = await client.send("tools/call", { name: "one_echo" }, options);
    const sent = await response.clone().text();
    assert.ok(sent.includes(rows) && sent.includes(blocks));
    assert.deepEqual(sent.match(/"isError":\w+/g), ['"isError":false']);
    const [message, ...others] = await Array.fromAsync(messagesOf(response));
    assert.deepEqual([message.result.structuredContent.rows.length, others], [2001, []]);
  });
}

Deno.test("a link among thousands of content blocks can be read", async () => {
  const uri = "test://linked";
  const content = Array.from({ length: 2000 }, () => text("row").content[0]);
  await using backend = startScriptedBackend({
    capabilities: { tools: {}, resources: {} },
    on: {
      "tools/call": () => ({ content: [...content, { type: "resource_link", name: "it", uri }] }),
      "resources/read": () => ({ contents: [{ uri, text: "found" }] }),
    },
  });
  await using other = startScriptedBackend({ capabilities: { resources: {} } });
  await using gateway = await startLocalGateway({
    mcpServers: { other: other.config(), one: backend.config() },
  });
  const [[, connect]] = OFFICIAL_CLIENTS;
  await using connected = await connect(`${gateway.url}/mcp`, holding());
  await assert.rejects(connected.client.readResource({ uri }));
  await connected.call({ name: "one_echo" });
  assert.equal((await connected.client.readResource({ uri })).contents[0].text, "found");
});

/** No part of it is like another, so a piece that is lost, doubled or moved shows. */
const LARGE = Array.from({ length: 60_000 }, (_, at) => `${at} "é😀\\\n`).join("");
const CALL = { name: "one_echo" };

for (const [era, connect] of OFFICIAL_CLIENTS) {
  Deno.test(`the official ${era} client gets a large result, resource and prompt`, async () => {
    const uri = "test://large";
    await using backend = startScriptedBackend({
      capabilities: { tools: {}, resources: {}, prompts: {}, logging: {} },
      resources: [{ uri, name: "large" }],
      prompts: [{ name: "large" }],
      on: {
        "tools/call": () => ({ ...text(LARGE), structuredContent: { LARGE }, atTheTop: LARGE }),
        "resources/read": () => ({ contents: [{ uri, text: LARGE }] }),
        "prompts/get": () => ({ messages: [{ role: "user", content: text(LARGE).content[0] }] }),
      },
    });
    await using gateway = await startLocalGateway({
      mcpServers: { one: backend.config() },
      endpoints: { all: { search: true } },
    });
    await using plain = await connect(`${gateway.url}/mcp`, holding());
    await using search = await connect(`${gateway.url}/mcp/all`, holding());
    for (const replies of ["json", "sse"]) {
      backend.script.replies = replies;
      const results = [
        await plain.call(CALL),
        await search.call({ name: "call_tool", arguments: CALL }),
      ];
      const texts = [
        ...results.flatMap((
          one,
        ) => [one.content[0].text, one.structuredContent.LARGE, one.atTheTop]),
        (await plain.client.readResource({ uri })).contents[0].text,
        (await plain.client.getPrompt({ name: "one_large" })).messages[0].content.text,
      ];
      assert.deepEqual(texts.map((one) => one === LARGE), texts.map(() => true), replies);
    }
  });
}

Deno.test("a held call's large question and result cross instances whole", async () => {
  const question = { message: LARGE, requestedSchema: { type: "object", properties: {} } };
  const ask = async (call) => (await call.ask("elicitation/create", question), text(LARGE));
  await using relay = await startRelay({ on: { "tools/call": ask } });
  const client = await relay.connect({ era: "modern", capabilities: { elicitation: {} } });
  const { inputRequests, requestState } = await client.result("tools/call", CALL);
  const [[key, { params }]] = Object.entries(inputRequests);
  assert.ok(params.message === LARGE);
  const retry = { ...CALL, requestState, inputResponses: { [key]: { action: "decline" } } };
  const { content } = await client.at(await relay.another()).result("tools/call", retry);
  assert.ok(content[0].text === LARGE);
});

for (const accept of [...TYPES, TYPES.join(", ")]) {
  Deno.test(`a large result ends a reply that began early for ${accept}`, async () => {
    const result = Promise.withResolvers();
    await using relay = await startRelay({ on: { "tools/call": () => result.promise } });
    const client = await relay.connect();
    const sending = client.send("tools/call", CALL, { headers: { accept } });
    await until(() => relay.backend.received("tools/call").length === 1);
    relay.clock.advance(SECOND);
    const response = await sending;
    relay.clock.advance(20 * SECOND);
    result.resolve(text(LARGE));
    const [answer, ...others] = await Array.fromAsync(messagesOf(response));
    assert.ok(answer.result.content[0].text === LARGE && others.length === 0);
  });
}

Deno.test("a client that hangs up before or within a large result leaves nothing behind", async () => {
  let result = Promise.withResolvers();
  await using relay = await startRelay({ on: { "tools/call": () => result.promise } });
  const client = await relay.connect();
  for (const [index, when] of ["at once", "once begun", "within"].entries()) {
    const abort = new AbortController();
    const sending = client.send("tools/call", CALL, { signal: abort.signal }).catch(() => {});
    await until(() => relay.backend.received("tools/call").length > index);
    if (when === "once begun") relay.clock.advance(SECOND);
    if (when === "within") result.resolve(text(LARGE.repeat(4)));
    if (when !== "at once") await sending;
    abort.abort();
    await sending;
    result.resolve(text(LARGE));
    await until(() =>
      relay.gateway.stdout.filter((line) => /tools\/call/.test(line)).length > index
    );
    result = Promise.withResolvers();
  }
  await client.end();
  // The sweep of backend sessions is the one timer of a gateway at rest.
  await until(() => (relay.clock.advance(SECOND), relay.clock.pendingTimers === 1));
  assert.equal(relay.gateway.log, "");
});
