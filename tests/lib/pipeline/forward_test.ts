import assert from "node:assert/strict";
import { ERAS, until } from "../../support/mcp.ts";
import { refusalOf, startPublicRelay, startRelay } from "../../support/relay.ts";
import { text, tool } from "../../support/scripted_backend.ts";

const NUMBERS = "[9007199254740993,1.0,-0,1E400,0.10000000000000000001]";
const raw = JSON.rawJSON;

for (const backendEra of ERAS) {
  Deno.test(`numbers and unknown fields pass a ${backendEra} backend unchanged`, async () => {
    const numbers = NUMBERS.slice(1, -1).split(",").map((spelling) => raw(spelling));
    const extras = { structuredContent: { numbers }, novel: { ["__proto__"]: 1 } };
    await using relay = await startRelay({
      era: backendEra,
      on: { "tools/call": () => ({ content: [], ...extras, _meta: { "example.com/b": 2 } }) },
    });
    for (const era of ERAS) {
      const client = await relay.connect({ era });
      const params = { name: "one_echo", ...extras, _meta: { "example.com/a": 1 } };
      const response = await client.send("tools/call", { ...params, arguments: { numbers } }, {
        id: raw("9007199254740995"),
      });
      const answer = await response.text();
      const sent = relay.backend.received("tools/call").at(-1).text;
      const unchanged = JSON.stringify(extras).slice(1, -1);
      for (const part of [unchanged, '"id":9007199254740995', '"example.com/b":2']) {
        assert.ok(answer.includes(part), answer);
      }
      for (const part of [unchanged, `"arguments":{"numbers":${NUMBERS}}`, '"example.com/a":1']) {
        assert.ok(sent.includes(part), sent);
      }
    }
  });
}

Deno.test("malformed parameters and look-alike keys never reach a backend", async () => {
  await using relay = await startRelay();
  const client = await relay.connect();
  for (
    const [method, params, message] of [
      ...[null, [], "text", 1].map((one) => ["tools/call", { arguments: one }, /"arguments"/]),
      ["tools/call", { name: 5 }, /"name"/],
      ["tools/call", { _meta: [] }, /"_meta"/],
      ["tools/call", { Name: "purge" }, /"Name"/],
      ["tools/call", { "argumentſ": {} }, /"argumentſ"/],
      ["resources/read", { uri: "a://b", "URİ": "a://c" }, /"URİ"/],
      ["completion/complete", { ref: { type: "ref/prompt", name: "a", NAME: "b" } }, /"NAME"/],
      ["completion/complete", { ref: { type: "other" } }, /"ref"/],
    ]
  ) {
    const error = await client.error(method, { name: "one_echo", ...params });
    assert.equal(error.code, -32602);
    assert.match(error.message, message);
    assert.equal(relay.backend.received(method).length, 0);
  }
});

Deno.test("of duplicate keys, the backend gets only the one that was checked", async () => {
  await using relay = await startRelay({ tools: [tool("echo"), tool("purge")] }, {
    tools: { echo: { risk: "READ_ONLY" } },
  });
  const client = await relay.connect();
  const send = (rest) => refusalOf(client.fetch("POST", `{"jsonrpc":"2.0","id":1,${rest}}`));
  const hidden = await send(
    '"method":"tools/call","params":{"name":"one_echo","name":"one_purge"}',
  );
  assert.match(hidden.message, /Unknown tool/);
  await send(
    '"method":"purge","Method":"purge","method":"tools/call","Params":{"name":"purge"},' +
      '"params":{"name":"purge","n\\u0061me":"one_echo","arguments":{"a":"purge","a":1}}',
  );
  const [call, ...others] = relay.backend.received("tools/call");
  assert.deepEqual([call.params, others], [{ name: "echo", arguments: { a: 1 } }, []]);
  assert.doesNotMatch(call.text, /purge/);
});

Deno.test("two callers' ids, progress tokens and backend sessions never meet", async () => {
  const release = Promise.withResolvers();
  await using relay = await startPublicRelay({
    on: {
      async "tools/call"(call) {
        await release.promise;
        call.progress(call.params.arguments.n);
        return text(`${call.params.arguments.n}`);
      },
    },
  });
  const clients = [await relay.connect(), await relay.connect({ account: "ops" })];
  const calling = clients.map((client, n) => {
    const params = { name: "one_echo", arguments: { n }, _meta: { progressToken: 1 } };
    return client.request("tools/call", params, { id: 1 });
  });
  const calls = () => relay.backend.received("tools/call");
  await until(() => calls().length === 2);
  const elsewhere = await relay.connect({ token: clients[0].options.token });
  await elsewhere.post({ method: "notifications/cancelled", params: { requestId: 1 } });
  release.resolve();

  for (const [n, { id, result, messages }] of (await Promise.all(calling)).entries()) {
    assert.deepEqual([id, result], [1, text(`${n}`)]);
    assert.deepEqual(messages.map(({ params }) => params), [{ progressToken: 1, progress: n }]);
  }
  const labels = calls().flatMap(({ message, params, sessionId }) => [
    `id ${message.id}`,
    `token ${params._meta.progressToken}`,
    sessionId,
  ]);
  assert.equal(new Set(labels).size, 6);
});

Deno.test("log messages follow each era's rule", async () => {
  await using relay = await startRelay({
    capabilities: { tools: {}, logging: {} },
    on: {
      "tools/call"({ notify }) {
        for (const level of ["debug", "error"]) notify("notifications/message", { level, data: 1 });
      },
    },
  });
  async function levels(client, _meta) {
    const { messages } = await client.request("tools/call", { name: "one_echo", _meta });
    return messages.map(({ params }) => params.level);
  }
  const legacy = await relay.connect();
  assert.deepEqual(await levels(legacy), ["debug", "error"]);
  assert.equal((await legacy.error("logging/setLevel", { level: "loud" })).code, -32602);
  await legacy.result("logging/setLevel", { level: "error" });
  assert.deepEqual(await levels(legacy), ["error"]);
  const modern = await relay.connect({ era: "modern" });
  assert.deepEqual(await levels(modern), []);
  assert.deepEqual(await levels(modern, { "io.modelcontextprotocol/logLevel": "info" }), ["error"]);
});
