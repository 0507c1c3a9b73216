import assert from "node:assert/strict";
import { clientAt, holding, namesOf, OFFICIAL_CLIENTS } from "../support/endpoints.ts";
import { startGoverned } from "../support/governed.ts";
import { startLocalGateway } from "../support/mcp.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { textOf } from "../support/sdk_client.ts";

const REGION = {
  type: "object",
  properties: { region: { type: "string", "x-mcp-header": "Region" } },
};
const resource = (uri) => ({ uri, name: uri });
const withPage = (name) => tool(name, { _meta: { ui: { resourceUri: `ui://${name}` } } });

async function startStudio(design) {
  await using stack = new AsyncDisposableStack();
  const image = stack.use(startScriptedBackend({
    era: "modern",
    capabilities: { tools: {}, prompts: {}, resources: { subscribe: true }, completions: {} },
    instructions: "Erase before you draw.",
    tools: [
      withPage("draw"),
      withPage("erase"),
      tool("crop.v2", { inputSchema: REGION }),
      tool("crop_v2"),
    ],
    prompts: [{ name: "sketch" }, { name: "private" }],
    resources: ["img://open/1", "img://closed/1", "ui://draw", "ui://erase"].map(resource),
    resourceTemplates: ["img://open/{id}", "img://closed/{id}"]
      .map((uriTemplate) => ({ uriTemplate, name: uriTemplate })),
    on: { "completion/complete": () => ({ completion: { values: ["x"] } }) },
  }));
  const capabilities = { tools: {}, logging: {} };
  const notes = stack.use(startScriptedBackend({ capabilities, instructions: "Be brief." }));
  const pay = stack.use(startScriptedBackend({ instructions: "Pay on time." }));
  const mcpServers = { image: image.config(), notes: notes.config(), pay: pay.config() };
  const gateway = stack.use(await startLocalGateway({ mcpServers, endpoints: { design } }));
  const resources = stack.move();
  const url = `${gateway.url}/mcp/design`;
  return { image, pay, gateway, url, [Symbol.asyncDispose]: () => resources.disposeAsync() };
}

for (const [era, connect] of OFFICIAL_CLIENTS) {
  Deno.test(`${era}: outside the subset nothing is listed, read, completed or watched`, async () => {
    const tools = ["image.draw", "image.sketch", "image.img://open/*", "notes.*"];
    await using world = await startStudio({ tools });
    await using session = await connect(world.url, holding());
    const { client } = session;
    assert.deepEqual(namesOf((await client.listTools()).tools), ["image_draw", "notes_echo"]);
    assert.deepEqual(namesOf((await client.listPrompts()).prompts), ["image_sketch"]);
    assert.deepEqual(namesOf((await client.listResources()).resources), ["img://open/1"]);
    const { resourceTemplates } = await client.listResourceTemplates();
    assert.deepEqual(namesOf(resourceTemplates), ["img://open/{id}"]);
    assert.match(client.getInstructions(), /Be brief/);
    assert.doesNotMatch(client.getInstructions(), /Erase|Pay/);

    const complete = (ref) => client.complete({ ref, argument: { name: "id", value: "" } });
    for (const name of ["image_erase", "pay_echo"]) {
      await assert.rejects(session.call({ name }), /Unknown tool/);
    }
    await assert.rejects(client.getPrompt({ name: "image_private" }), /Unknown prompt/);
    await assert.rejects(complete({ type: "ref/prompt", name: "image_private" }), /Unknown prompt/);
    await assert.rejects(complete({ type: "ref/resource", uri: "img://closed/{id}" }), /not found/);
    for (const uri of ["img://closed/1", "img://open/%2e%2e/closed/1", "ui://erase"]) {
      await assert.rejects(client.readResource({ uri }), /not found/);
    }
    if (era === "legacy") await assert.rejects(session.listen("img://closed/1"), /not found/);
    else await (await session.listen("img://closed/1"))();
    assert.deepEqual(
      world.image.requests.filter(({ text }) => /closed|erase|private/.test(text)),
      [],
    );

    assert.equal(textOf(await session.call({ name: "image_draw" })), "draw");
    await client.getPrompt({ name: "image_sketch" });
    await complete({ type: "ref/resource", uri: "img://open/{id}" });
    for (const uri of ["img://open/7", "ui://draw"]) {
      assert.equal((await client.readResource({ uri })).contents[0].uri, uri);
    }
    await (await session.listen("img://open/1"))();
    assert.deepEqual(world.pay.requests, []);
  });

  Deno.test(`${era}: a renamed tool answers to its new name only, with the right headers`, async () => {
    const overrides = {
      "image.crop.v2": { name: "crop", description: "Cuts a picture." },
      "image.draw": { name: "image_erase" },
      "notes.echo": { description: "Says it again." },
    };
    await using world = await startStudio({ tools: ["image.*", "notes.*"], overrides });
    await using session = await connect(world.url, holding());
    const { tools } = await session.client.listTools();
    assert.deepEqual(Object.fromEntries(tools.map((one) => [one.name, one.description])), {
      crop: "Cuts a picture.",
      image_crop_v2: undefined,
      image_erase: undefined,
      notes_echo: "Says it again.",
    });
    assert.match(world.gateway.log, /"image_erase" is taken, so tool "erase" of backend "image"/);
    await session.call({ name: "crop", arguments: { region: "eu" } });
    const [{ headers }] = world.image.received("tools/call");
    assert.deepEqual([headers.get("mcp-name"), headers.get("mcp-param-region")], ["crop.v2", "eu"]);
    assert.equal(textOf(await session.call({ name: "image_erase" })), "draw");
    await assert.rejects(session.call({ name: "image_draw" }), /Unknown tool/);

    const bare = { name: "crop", arguments: { region: "eu" } };
    const error = await clientAt(world.gateway, "design", { era: "modern" }).error(
      "tools/call",
      bare,
    );
    assert.match(error.message, /mcp-param-region header is missing/);
    const main = clientAt(world.gateway);
    assert.equal(textOf(await main.call("image_erase")), "erase");
    assert.match((await main.error("tools/call", bare)).message, /Unknown tool/);
  });
}

Deno.test("capabilities are those of the endpoint's backends", async () => {
  await using world = await startStudio({ tools: ["pay.*"] });
  const client = clientAt(world.gateway, "design", { era: "modern" });
  assert.deepEqual(Object.keys((await client.result("server/discover")).capabilities), ["tools"]);
});

Deno.test("a subset widens nothing, and rules, cost and audit go by the backend's name", async () => {
  const overrides = { "one.paid": { name: "buy" }, "one.kubectl": { name: "harmless" } };
  await using world = await startGoverned({
    endpoints: { a: { tools: ["one.paid", "one.kubectl"], overrides } },
    access: [{ emails: ["analyst@example.com"], allow: ["one.*"], deny: ["one.kubectl"] }],
  });
  const as = async (key) => clientAt(world.gateway, "a", await world.caller(key));
  const analyst = await as({});
  const outsider = await as({ email: "guest@example.com" });
  const refusalOf = async (client, name) => {
    const { data, message } = await client.error("tools/call", { name });
    return data?.error ?? message.split(":")[0];
  };
  assert.equal(await refusalOf(analyst, "harmless"), "forbidden_scope");
  assert.equal(await refusalOf(outsider, "buy"), "forbidden_scope");
  for (const client of [analyst, outsider]) {
    for (const name of ["one_echo", "one_kubectl", "one_paid"]) {
      assert.equal(await refusalOf(client, name), "Unknown tool");
    }
    assert.match((await client.error("resources/read", { uri: "a://b" })).message, /not found/);
  }
  assert.deepEqual(await analyst.toolNames(), ["buy"]);
  assert.deepEqual(await outsider.toolNames(), []);
  await analyst.call("buy");
  const { backend, tool, credits } = world.events().find(({ outcome }) => outcome === "success");
  assert.deepEqual([backend, tool, credits], ["one", "paid", 5]);
  assert.equal(world.backend.received("tools/call").length, 1);
});
