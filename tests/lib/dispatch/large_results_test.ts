import assert from "node:assert/strict";
import { ERAS, messagesOf } from "../../support/mcp.ts";
import { startRelay } from "../../support/relay.ts";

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
