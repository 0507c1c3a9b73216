import assert from "node:assert/strict";
import { connect, ERAS, McpClient } from "../../../support/mcp.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { tool } from "../../../support/scripted_backend.ts";

const capabilities = { tools: {}, prompts: {}, resources: {}, completions: {} };
const listed = (...uris) => uris.map((uri) => ({ name: uri, uri }));
const templates = (...all) => all.map((uriTemplate) => ({ name: uriTemplate, uriTemplate }));

/** A backend that says in each read and completion who answered. */
function serving(who, { on, ...script } = {}) {
  const answers = {
    "resources/read": ({ params }) => ({ contents: [{ uri: params.uri, text: who }] }),
    "completion/complete": ({ params: { ref } }) => ({
      completion: { values: [who, ref.name ?? ref.uri] },
    }),
  };
  return { capabilities, on: { ...answers, ...on }, ...script };
}

async function readerOf(client, uri) {
  return (await client.result("resources/read", { uri })).contents[0].text;
}

for (const era of ERAS) {
  Deno.test(`a ${era} client reaches the prompts and resources of both eras`, async (t) => {
    await using relay = await startScriptedRelay({
      a: serving("a", {
        prompts: [{ name: "plan.trip" }],
        resources: listed("a://one", "both://same"),
        resourceTemplates: templates("files://{+path}"),
      }),
      b: serving("b", {
        era: "modern",
        prompts: [{ name: "review" }],
        resources: listed("both://same", "files://b"),
        resourceTemplates: templates("b://{id}/text", "files://b/{name}"),
        tools: [tool("chart", { _meta: { ui: { resourceUri: "ui://chart/view" } } })],
      }),
    });
    const client = await connect(relay.gateway, { era });
    const complete = async (ref) =>
      (await client.result("completion/complete", { ref, argument: { name: "x", value: "" } }))
        .completion.values;

    await t.step("prompts are prefixed, and fetched by their own names", async () => {
      const { prompts } = await client.result("prompts/list");
      assert.deepEqual(prompts, [{ name: "a_plan_trip" }, { name: "b_review" }]);
      const { messages } = await client.result("prompts/get", { name: "a_plan_trip" });
      assert.equal(messages[0].content.text, "plan.trip");
      assert.match((await client.error("prompts/get", { name: "b_none" })).message, /Unknown/);
    });

    await t.step("a URI goes to who lists it, names it in _meta or has its template", async () => {
      const owners = {
        "files://b": "b",
        "ui://chart/view": "b",
        "b://7/text": "b",
        "files://x": "a",
      };
      for (const [uri, who] of Object.entries(owners)) {
        assert.equal(await readerOf(client, uri), who);
      }
      assert.equal((await client.result("resources/templates/list")).resourceTemplates.length, 3);
    });

    await t.step("a URI that both list is the first's, and is reported", async () => {
      assert.equal(await readerOf(client, "both://same"), "a");
      const { resources } = await client.result("resources/list");
      assert.deepEqual(resources, listed("a://one", "both://same", "files://b"));
      assert.match(relay.gateway.log, /"a" and "b" collide: both offer "both:\/\/same"/);
    });

    await t.step("completion goes to the owner of the prompt or the very template", async () => {
      assert.deepEqual(await complete({ type: "ref/prompt", name: "b_review" }), ["b", "review"]);
      const uri = "files://b/{name}";
      assert.deepEqual(await complete({ type: "ref/resource", uri }), ["b", uri]);
    });

    await t.step("a URI that nobody claims is shown to no backend", async () => {
      const { code } = await client.error("resources/read", { uri: "secret://plans" });
      assert.equal(code, era === "legacy" ? -32002 : -32602);
      for (const { requests } of Object.values(relay.backends)) {
        assert.ok(requests.every(({ text }) => !text.includes("secret://")));
      }
    });

    await t.step("a resource that is newer than the cached list is found", async () => {
      relay.backends.b.script.resources.push(...listed("b://new"));
      relay.clock.advance(2001);
      assert.equal(await readerOf(client, "b://new"), "b");
    });
  });
}

Deno.test("a URI that a result names can be read through any instance", async () => {
  const links = Array.from(
    { length: 600 },
    (_, n) => ({ type: "resource_link", uri: `made://${n}` }),
  );
  const content = [{ type: "resource", resource: { uri: "made://inline", text: "" } }, ...links];
  const on = { "tools/call": () => ({ content, _meta: { ui: { resourceUri: "ui://made" } } }) };
  const name = "b".repeat(40);
  await using relay = await startScriptedRelay({ a: serving("a"), [name]: serving("b", { on }) });
  const client = await connect(relay.gateway);
  await client.error("resources/read", { uri: "made://0" });

  await client.call(`${name}_echo`);

  const there = client.at(await relay.addInstance());
  for (const uri of ["made://0", "made://400", "made://inline", "ui://made"]) {
    assert.equal(await readerOf(there, uri), "b");
  }
});

Deno.test("the only backend with resources gets any URI, and the others no such list", async () => {
  await using relay = await startScriptedRelay({ a: {}, b: serving("b") });

  assert.equal(await readerOf(await connect(relay.gateway), "any://thing"), "b");
  assert.equal(relay.backends.a.received("resources/list").length, 0);
});

Deno.test("a read does not wait for a later backend's catalog", async () => {
  await using relay = await startScriptedRelay({
    a: serving("a", { resources: listed("a://one") }),
    b: { intercept: (call) => call.hang() },
  }, { limits: { listSeconds: 3600 } });
  const signal = AbortSignal.timeout(10_000);

  await new McpClient(relay.gateway).result("resources/read", { uri: "a://one" }, { signal });
});

Deno.test("a URI is not called unknown while its backend may be the one that is down", async () => {
  await using relay = await startScriptedRelay({ a: serving("a"), b: serving("b") });
  await relay.backends.a.stop();

  const { message } = await new McpClient(relay.gateway).error("resources/read", {
    uri: "a://one",
  });

  assert.match(message, /^Backend "a"/);
  assert.equal(relay.backends.b.received("resources/read").length, 0);
});
