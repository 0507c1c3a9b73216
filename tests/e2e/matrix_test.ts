import assert from "node:assert/strict";
import { startLegacyBackend, startModernBackend } from "../support/era_backends.ts";
import { connectLegacyClient, connectModernClient } from "../support/era_clients.ts";
import { startGateway } from "../support/gateway.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { signIn } from "../support/oauth_client.ts";
import { startRoundRobin } from "../support/round_robin.ts";
import { textOf } from "../support/sdk_client.ts";
import { until } from "../support/mcp.ts";

const CLIENTS = { v1: connectLegacyClient, v2: connectModernClient };
const ROOTS = { method: "roots/list" };
const PAGE = "https://example.com/connect";

function form(message) {
  const requestedSchema = { type: "object", properties: { word: { type: "string" } } };
  return { method: "elicitation/create", params: { mode: "form", message, requestedSchema } };
}

function sampling(maxTokens) {
  const messages = [{ role: "user", content: { type: "text", text: "Write" } }];
  return { method: "sampling/createMessage", params: { messages, maxTokens } };
}

function answerTo({ method, params }) {
  if (method === "roots/list") return { roots: [{ uri: "file:///project" }] };
  if (method === "sampling/createMessage") {
    const content = { type: "text", text: "é🙂".repeat(params.maxTokens) };
    return { role: "assistant", model: "test", content };
  }
  if (params.mode === "url") return { action: params.url === PAGE ? "accept" : "decline" };
  return { action: "accept", content: { word: params.message } };
}

/** Has the backend ask these rounds of questions, and checks that it ran once and got each answer. */
async function converse({ peer, backend, name }, ...rounds) {
  const before = backend.state.asked;
  const result = await peer.call({ name: `${name}_ask`, arguments: { rounds } });
  assert.deepEqual(JSON.parse(textOf(result)), rounds.map((round) => round.map(answerTo)));
  assert.equal(backend.state.asked, before + 1);
}

const CHECKS = {
  async "a call"({ peer, name }) {
    const { tools } = await peer.client.listTools();
    assert.ok(tools.some((tool) => tool.name === `${name}_echo`));
    const result = await peer.call({ name: `${name}_echo`, arguments: { a: [1] } });
    assert.equal(textOf(result), '{"a":[1]}');
  },
  async "progress, before the call ends"({ peer, backend, name }) {
    const updates = [];
    await peer.call({ name: `${name}_wait` }, {
      timeout: 10_000,
      onprogress(update) {
        updates.push(update);
        backend.state.waiting.pop().release();
      },
    });
    assert.deepEqual(updates, [{ progress: 1, total: 2 }]);
  },
  async "cancellation"({ peer, backend, name }) {
    const abort = new AbortController();
    const options = { signal: abort.signal, timeout: 10_000, onprogress: () => abort.abort() };
    await assert.rejects(peer.call({ name: `${name}_wait` }, options), /abort/i);
    const { signal } = backend.state.waiting.pop();
    await until(() => signal.aborted);
  },
  async "a prompt and its completion"({ peer: { client }, name }) {
    const prompt = await client.getPrompt({ name: `${name}_greet`, arguments: { who: "all" } });
    assert.equal(prompt.messages[0].content.text, "Hi all");
    const ref = { type: "ref/prompt", name: `${name}_greet` };
    const { completion } = await client.complete({ ref, argument: { name: "who", value: "" } });
    assert.deepEqual(completion.values, ["greet"]);
  },
  async "a resource"({ peer, backend: { state: { uri } } }) {
    const { contents } = await peer.client.readResource({ uri });
    assert.deepEqual(contents, [{ uri, text: "A page" }]);
  },
  "an elicitation": (pairing) => converse(pairing, [form("one")]),
  "a URL elicitation": (pairing) =>
    converse(pairing, [{
      method: "elicitation/create",
      params: { mode: "url", url: PAGE, message: "Connect" },
    }]),
  "a sampling, with an answer larger than a KV value": (pairing) =>
    converse(pairing, [sampling(50_000)]),
  "roots": (pairing) => converse(pairing, [ROOTS]),
  "several rounds, and several questions at once": (pairing) =>
    converse(pairing, [form("a"), form("b"), sampling(1)], [form("c")]),
  async "two calls that ask at the same time"({ peer, name }) {
    await Promise.all(["left", "right"].map(async (word) => {
      const result = await peer.call({
        name: `${name}_ask`,
        arguments: { rounds: [[form(word)]] },
      });
      assert.equal(JSON.parse(textOf(result))[0][0].content.word, word);
    }));
  },
  async "log messages, from warnings up"({ peer, name }) {
    // Another instance learns of a session's new level within seconds, and what a backend logs on
    // its GET stream races with the result.
    await until(async () => {
      peer.heard.length = 0;
      await peer.callWithLogs({ name: `${name}_log` });
      await new Promise((resolve) => setTimeout(resolve, 100));
      return peer.heard.map(({ params }) => params?.data).join() === "a fault";
    });
  },
  async "an updated resource and a changed list"({ peer, backend, name }) {
    const heard = (end) => peer.heard.find(({ method }) => method.endsWith(end));
    const stop = await peer.listen(backend.state.uri);
    backend.resourceUpdated();
    await until(() => heard("resources/updated"));
    assert.equal(heard("resources/updated").params.uri, backend.state.uri);

    const added = `added${backend.state.tools.length}`;
    backend.state.tools.push(added);
    peer.heard.length = 0;
    backend.toolsChanged();
    await until(() => heard("tools/list_changed"));
    const { tools } = await peer.client.listTools();
    assert.ok(tools.some((tool) => tool.name === `${name}_${added}`));
    await stop();
  },
};

/** Runs every check in every pairing, on the gateway that `start` gives for a configuration. */
async function runMatrix(t, start) {
  await using stack = new AsyncDisposableStack();
  const backends = {
    legacy: stack.use(startLegacyBackend("legacy")),
    aside: stack.use(startLegacyBackend("aside", { asksOnGet: true })),
    modern: stack.use(startModernBackend("modern")),
  };
  const mcpServers = Object.fromEntries(
    Object.entries(backends).map(([name, { config }]) => [name, config]),
  );
  const { gateway, url } = await start({ mcpServers }, stack);
  const headers = { authorization: `Bearer ${(await signIn(gateway)).access_token}` };

  for (const [version, connect] of Object.entries(CLIENTS)) {
    for (const [name, backend] of Object.entries(backends)) {
      await using peer = await connect(`${url}/mcp`, { headers, answer: answerTo });
      for (const [title, check] of Object.entries(CHECKS)) {
        await t.step(`${version} client, ${name}: ${title}`, () => check({ peer, backend, name }));
      }
    }
  }

  await t.step("a legacy backend's URL elicitation reaches both clients", async () => {
    const urlCall = { name: "legacy_visit", arguments: { visited: true } };
    await using legacy = await connectLegacyClient(`${url}/mcp`, { headers, answer: answerTo });
    await assert.rejects(legacy.call(urlCall), ({ code, data }) => {
      return code === -32042 && data.elicitations[0].url === PAGE;
    });
    await using modern = await connectModernClient(`${url}/mcp`, {
      headers,
      answer(question) {
        backends.legacy.state.hasVisited = question.params.url === PAGE;
        return answerTo(question);
      },
    });
    assert.equal(textOf(await modern.call(urlCall)), '{"visited":true}');
  });
}

Deno.test("every client reaches every backend, on one instance", (t) =>
  runMatrix(t, async (config, stack) => {
    const gateway = stack.use(await startGateway({ config }));
    return { gateway, url: gateway.url };
  }));

Deno.test("every client reaches every backend, on two processes in turn", (t) =>
  runMatrix(t, async (config, stack) => {
    const gateway = stack.use(await startGatewayProcess({ config }));
    const proxy = stack.use(await startRoundRobin([gateway.url, await gateway.addInstance()]));
    return { gateway, url: proxy.url };
  }));
