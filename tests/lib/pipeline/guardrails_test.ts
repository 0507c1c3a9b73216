import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  Client as ModernClient,
  StreamableHTTPClientTransport as ModernTransport,
} from "@modelcontextprotocol/client";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import * as fc from "fast-check";
import { loadSettings } from "../../../lib/base/config/mod.ts";
import { explainGuardrails } from "../../../lib/operations/admin/explain_guardrails.ts";
import { startApproving } from "../../support/approvals.ts";
import { holding, OFFICIAL_CLIENTS } from "../../support/endpoints.ts";
import { ENTRY_POINTS, startGuarded } from "../../support/guarded.ts";
import { openDeployment } from "../../support/live_config.ts";
import { ERAS, messagesOf, until } from "../../support/mcp.ts";
import { CARD, TOKEN } from "../../support/planted.ts";
import { rpcError, startScriptedBackend, text, tool } from "../../support/scripted_backend.ts";
import { ENV, MINIMAL } from "../base/config/settings.ts";

const all = (action: string, rest = {}) => ({
  guardrails: [{ detect: ["secrets", "credit_card", "email"], action, ...rest }],
});
const MASK = "[REDACTED:secrets]";
const ECHO = { name: "one_echo", arguments: {} };
const QUESTION = { message: `Use ${TOKEN}?`, requestedSchema: { type: "object", properties: {} } };
const ANSWER = { action: "accept", content: { card: Number(CARD) } };
const capabilities = { elicitation: {}, sampling: {} };

for (const action of ["redact", "block"]) {
  Deno.test(`${action}: progress, log messages and errors with their data`, async () => {
    await using world = await startGuarded(all(action));
    world.backend.script.on["tools/call"] = (call) => {
      const { progressToken } = call.params._meta;
      call.notify("notifications/progress", { progressToken, progress: 1, message: TOKEN });
      call.notify("notifications/message", { level: "error", data: { [TOKEN]: 1 } });
      call.progress(2);
      return rpcError(-32000, `bad ${TOKEN}`, 200, { card: Number(CARD) });
    };
    for (const era of ERAS) {
      const _meta = { progressToken: "p", "io.modelcontextprotocol/logLevel": "debug" };
      const reply = await (await world.connect({ era })).request("tools/call", { ...ECHO, _meta });
      assert.equal(reply.messages.length, action === "redact" ? 3 : 1);
      assert.match(reply.error.message, action === "redact" ? /^bad \[RED/ : /^blocked: .*handled/);
      assert.doesNotMatch(JSON.stringify(reply) + world.written(), new RegExp(`${TOKEN}|${CARD}`));
    }
  });

  Deno.test(`${action}: a session's stream, outside any call`, async () => {
    await using world = await startGuarded(all(action, { tools: ["one.other"] }));
    const client = await world.connect({ capabilities });
    await using stream = await client.listen();
    const [listener] = await until(() => world.backend.listeners.size && world.backend.listeners);
    world.backend.broadcast("notifications/message", { level: "info", data: TOKEN });
    world.backend.broadcast("notifications/last", {});
    await stream.first("notifications/last");
    assert.equal(stream.messages.length, action === "redact" ? 2 : 1);
    const asking = listener.ask("sampling/createMessage", { systemPrompt: TOKEN, messages: [] });
    if (action === "redact") {
      const { id } = await stream.first("sampling/createMessage");
      await client.post({ id, result: { content: { type: "text", text: TOKEN } } });
      assert.equal((await asking).result.content.text, MASK);
    } else assert.match((await asking).error.message, /^blocked/);
    assert.ok(!(JSON.stringify(stream.messages) + world.written()).includes(TOKEN));
    assert.equal(world.events().at(-1).action, "guardrail.finding");
  });

  Deno.test(`${action}: lists and instructions`, async () => {
    await using world = await startGuarded(all(action), {
      instructions: `Use ${TOKEN}`,
      tools: [tool("echo", { description: TOKEN }), tool("other")],
      resources: [{ uri: `file:///${TOKEN}`, name: "a" }, { uri: "file:///b", name: "b" }],
    });
    const client = await world.connect();
    const lists = [await client.result("tools/list"), await client.result("resources/list")];
    assert.equal(lists[0].tools.length, action === "redact" ? 2 : 1);
    assert.deepEqual(lists[1].resources, [{ uri: "file:///b", name: "b" }]);
    assert.ok(!JSON.stringify([lists, client.introduction, world.written()]).includes(TOKEN));
  });
}

for (const backendEra of ERAS) {
  for (const era of ERAS) {
    Deno.test(`a ${backendEra} backend's question, and a ${era} client's answer`, async () => {
      await using world = await startGuarded(all("redact"), { era: backendEra });
      world.backend.script.on["tools/call"] = async (call) => {
        if (backendEra === "legacy") await call.ask("elicitation/create", QUESTION);
        else if (call.params.requestState !== TOKEN) {
          const inputRequests = { q: { method: "elicitation/create", params: QUESTION } };
          return { resultType: "input_required", inputRequests, requestState: TOKEN };
        }
        return text("done");
      };
      const client = await world.connect({ era, capabilities });
      let question, result;
      if (era === "modern") {
        const { inputRequests, requestState } = await client.result("tools/call", ECHO);
        const [key] = Object.keys(inputRequests);
        question = inputRequests[key];
        const inputResponses = { [key]: ANSWER };
        result = await client.result("tools/call", { ...ECHO, requestState, inputResponses });
      } else {
        for await (const message of messagesOf(await client.send("tools/call", ECHO))) {
          if (message.method) await client.post({ id: (question = message).id, result: ANSWER });
          result = message.result;
        }
      }
      assert.equal(question.params.message, `Use ${MASK}?`);
      assert.equal(result.content[0].text, "done");
      assert.ok(world.forwarded().includes("[REDACTED:credit_card]"));
      assert.ok(!world.forwarded().includes(CARD));
    });
  }
}

Deno.test("a backend's words in the gateway's own error are redacted", async () => {
  const on = { "tools/call": () => rpcError(-32042, `Open ${TOKEN}`, 200, { elicitations: [] }) };
  await using world = await startGuarded(all("redact"), { on });
  const client = await world.connect({ era: "modern" });
  assert.equal((await client.error("tools/call", ECHO)).message, `Open ${MASK}`);
});

Deno.test("a large result is scanned, wherever its chunks are cut", async () => {
  await using world = await startGuarded(all("redact"));
  const client = await world.connect();
  const padding = "plain words ".repeat(4000);
  const shapes = [
    text(`${padding}${TOKEN}`),
    { content: [], structuredContent: { rows: [...padding.split(" "), { deep: [TOKEN] }] } },
  ];
  const cuts = fc.integer({ min: 0, max: TOKEN.length + 5 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...shapes), cuts, fc.boolean(), async (result, cut, isSse) => {
      world.backend.script.on["tools/call"] = ({ message: { id } }) => {
        const json = JSON.stringify({ jsonrpc: "2.0", id, result }).replace("ghp_", "g\\u0068p_");
        const body = isSse ? `data: ${json}\n\n` : json;
        const at = body.indexOf("g\\u0068") + cut;
        async function* chunks() {
          yield Buffer.from(body.slice(0, at));
          await new Promise((resolve) => setTimeout(resolve));
          yield Buffer.from(body.slice(at));
        }
        const headers = { "content-type": isSse ? "text/event-stream" : "application/json" };
        return new Response(ReadableStream.from(chunks()), { headers });
      };
      const expected = JSON.stringify(result).replace(TOKEN, MASK);
      assert.equal(JSON.stringify(await client.call("one_echo")), expected);
    }),
    { seed: 7, numRuns: 25 },
  );
});

Deno.test("the official clients accept a redacted result that has an output schema", async () => {
  const outputSchema = {
    type: "object",
    properties: {
      owner: { $ref: "#/$defs/address" },
      card: { type: "integer", minimum: 1 },
      key: { oneOf: [{ type: "string", pattern: "^ghp_" }, { type: "string", maxLength: 3 }] },
      team: { type: "object", patternProperties: { "@": {} }, additionalProperties: false },
      state: { enum: ["open"] },
    },
    required: ["owner", "card"],
    $defs: { address: { type: "string", format: "email" } },
  };
  await using world = await startGuarded(all("redact", { on: ["results"] }), {
    tools: [tool("echo", { outputSchema })],
  });
  const team = { "a@example.org": 1, "b@example.org": 2 };
  const given = { owner: "a@example.org", card: Number(CARD), key: TOKEN, team, state: "open" };
  const pairs = [[Client, StreamableHTTPClientTransport], [ModernClient, ModernTransport]];
  for (const [Official, Transport] of pairs) {
    const client = new Official({ name: "test", version: "1" });
    await client.connect(new Transport(new URL(`${world.gateway.url}/mcp`)));
    try {
      const { tools: [offered] } = await client.listTools();
      assert.deepEqual(offered.outputSchema.properties.state, { enum: ["open"] });
      const { structuredContent } = await client.callTool({ name: "one_echo", arguments: given });
      assert.equal(structuredContent.card, "[REDACTED:credit_card]");
      assert.deepEqual(Object.values(structuredContent.team), [1, 2]);
    } finally {
      await client.close();
    }
  }
});

Deno.test("a client that has listed hears of a new guardrail, and accepts its results at any endpoint", async () => {
  const properties = { owner: { type: "string", format: "email" } };
  await using backend = startScriptedBackend({
    tools: [tool("echo", { outputSchema: { type: "object", properties } })],
  });
  await using deployment = await openDeployment({
    mcpServers: { one: backend.config() },
    endpoints: {
      renamed: { overrides: { "one.echo": { name: "say" } } },
      search: { tools: ["*"], search: true },
    },
  });
  const { url } = await deployment.start();
  await using stack = new AsyncDisposableStack();
  const peers = [];
  for (const [era, connect] of OFFICIAL_CLIENTS) {
    for (const [path, name] of [["/mcp", "one_echo"], ["/mcp/renamed", "say"]]) {
      const peer = stack.use(await connect(url + path, holding(deployment.token)));
      if (era === "modern") await peer.client.listen({ toolsListChanged: true });
      assert.deepEqual(
        (await peer.client.listTools()).tools[0].outputSchema.properties,
        properties,
      );
      peers.push({ ...peer, name });
    }
  }
  await deployment.apply(all("redact", { on: ["results"] }));
  for (const { client, heard, name } of peers) {
    await until(() => heard.some(({ method }) => method === "notifications/tools/list_changed"));
    await client.listTools();
    const result = await client.callTool({ name, arguments: { owner: "a@example.org" } });
    assert.deepEqual(result.structuredContent, { owner: "[REDACTED:email]" });
  }
  await using peer = await OFFICIAL_CLIENTS[0][1](`${url}/mcp/search`, holding(deployment.token));
  const found = await peer.call({ name: "search_tools", arguments: { query: "echo" } });
  assert.match(JSON.stringify(found), /one_echo/);
  assert.doesNotMatch(JSON.stringify(found), /"format"/);
});

Deno.test("observing changes nothing, and no event holds the match, whatever the outcome", async () => {
  await using world = await startGuarded(all("observe", { tools: ["one.echo"] }));
  const { received } = await ENTRY_POINTS.rest.send(world.gateway, CARD);
  assert.ok(received.includes(CARD));
  assert.equal(
    world.events().at(-1).guardrails,
    "guardrails[0] arguments: credit_card observed (1); guardrails[0] results: credit_card observed (1)",
  );
  const client = await world.connect();
  await client.call("one_other", { text: CARD });
  assert.equal(world.events().at(-1).guardrails, undefined);
  await client.error("tools/call", { name: `one_x ${CARD}`, arguments: { text: CARD } });
  await Object.assign(client, { url: `${client.url}/search`, options: {} })
    .call("search_tools", { query: CARD });
  assert.equal(world.events().length, 4);
  assert.ok(!world.written().includes(CARD));
});

Deno.test("a fixed argument is no finding, and outlasts a redaction", async () => {
  const tools = { echo: { risk: "READ_ONLY", fixed: { author: "bot@example.org" } } };
  for (const [action, text] of [["block", "plain"], ["redact", TOKEN]]) {
    await using world = await startGuarded(all(action, { on: ["arguments"] }), {}, {
      backend: { tools },
    });
    const { structuredContent } = await (await world.connect()).call("one_echo", { text });
    assert.deepEqual(structuredContent, {
      text: text.replace(TOKEN, MASK),
      author: "bot@example.org",
    });
  }
});

Deno.test("a URI with a finding is neither read nor subscribed to", async () => {
  await using world = await startGuarded(all("redact"), {}, { backend: { resources: ["file:*"] } });
  const client = await world.connect();
  for (const method of ["resources/read", "resources/subscribe"]) {
    const { data } = await client.error(method, { uri: `file:///a?key%3D${TOKEN}` });
    assert.equal(data.error, "blocked");
  }
  assert.ok(!(world.forwarded() + world.written()).includes(TOKEN));
});

Deno.test("the approval page shows the redacted arguments", async () => {
  await using world = await startApproving({ config: all("redact") });
  const { call, browser } = await world.person();
  const { document } = await browser.open((await call("send", { card: CARD })).url);
  assert.ok(document.text.includes("[REDACTED:credit_card]"));
  assert.ok(!(document.toString() + world.gateway.stdout).includes(CARD));
});

const load = (...guardrails) => loadSettings(ENV, { ...MINIMAL, guardrails });

Deno.test("mistakes in a guardrail are found at load", async () => {
  const mistakes = [
    [{}, /does nothing/],
    [{ detect: ["secret"] }, /detect/],
    [{ patterns: { a: "(a)\\1" } }, /guardrails\[0\]\.patterns\.a.*RE2/s],
    [{ patterns: { a: "a*" } }, /empty text/],
    [{ patterns: { a: "\\w{999}-\\w{999}-\\w{999}" } }, /too large/],
    [{ hook: { url: "https://example.com", secret: "plain" } }, /whsec_/],
    [{ hook: { url: "http://example.com", secret: "plain" } }, /https:/],
  ];
  for (const [keys, message] of mistakes) {
    await assert.rejects(load({ action: "block", ...keys }), message);
  }
});

Deno.test("the explanation runs the detectors in order", async () => {
  const { config } = await load(
    { tools: ["one.a"], on: ["arguments"], detect: ["secrets"], action: "redact" },
    { tools: ["one.*"], on: ["arguments"], detect: ["secrets"], action: "block" },
  );
  const explain = (backend, name) =>
    explainGuardrails(config.guardrails, { backend: { name: backend }, name }, {
      given: { text: TOKEN },
      judge() {},
    });
  assert.equal((await explain("one", "a")).result, "passes");
  assert.deepEqual(await explain("one", "b"), {
    result: "refuses",
    why: "guardrails[1] would block secrets in these arguments.",
  });
  assert.equal((await explain("two", "a")).why, "No guardrail covers it.");
});
