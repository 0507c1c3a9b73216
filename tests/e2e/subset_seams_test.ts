import assert from "node:assert/strict";
import { clientAt } from "../support/endpoints.ts";
import { startGoverned } from "../support/governed.ts";
import { connect, startLocalGateway } from "../support/mcp.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";

const UPDATED = "notifications/resources/updated";
const capabilities = { tools: {}, resources: { subscribe: true } };
const resourcesAt = (...uris) => uris.map((uri) => ({ uri, name: uri }));
const urisIn = (messages) =>
  messages.filter(({ method }) => method === UPDATED).map(({ params }) => params.uri);
const eventsOf = ({ stdout }) =>
  stdout.map((line) => JSON.parse(line)).filter(({ type }) => type === "audit");

const CLOSED = ["x://a/closed", "x://a/open/../closed", "x://b"];
const WAYS = {
  "an endpoint's subset": [{ endpoints: { e: { tools: ["one.x://a", "one.x://a/open*"] } } }, "e"],
  "an access rule": [{
    access: [{ emails: ["*@example.com"], allow: ["one.*"], deny: ["one.x://a/closed"] }],
  }],
};
for (const [way, [config, endpoint]] of Object.entries(WAYS)) {
  Deno.test(`no update tells of a part that is closed by ${way}`, async () => {
    const script = { capabilities, resources: resourcesAt("x://a") };
    await using world = await startGoverned(config, { script });
    const { token } = await world.caller();
    const client = clientAt(world.gateway, endpoint, { token, era: "modern" });
    await using stream = await client.listen({ resourceSubscriptions: ["x://a"] });

    for (const uri of [...CLOSED, "x://a/open"]) world.backend.broadcast(UPDATED, { uri });

    await stream.first(UPDATED);
    assert.deepEqual(urisIn(stream.messages), ["x://a/open"]);
  });
}

Deno.test("an update on a call's stream is judged too", async () => {
  const on = {
    "tools/call": (call) => {
      for (const uri of [...CLOSED, "x://a/open"]) call.notify(UPDATED, { uri });
      return text("done");
    },
  };
  const script = { capabilities, resources: resourcesAt("x://a"), on };
  await using world = await startGoverned(WAYS["an access rule"][0], { script });
  const client = await connect(world.gateway, { token: (await world.caller()).token });
  await client.result("resources/subscribe", { uri: "x://a" });

  const { messages } = await client.request("tools/call", { name: "one_echo" });

  assert.deepEqual(urisIn(messages), ["x://a/open"]);
});

Deno.test("only an approved tool's ui:// page is read beyond the subset", async () => {
  const naming = (resourceUri) => tool("app", { _meta: { ui: { resourceUri }, docs: "x://a" } });
  await using backend = startScriptedBackend({
    capabilities,
    tools: [naming("ui://old")],
    resources: resourcesAt("ui://old", "ui://new", "x://a"),
    on: { "resources/read": () => ({ contents: [] }) },
  });
  const config = {
    mcpServers: { one: backend.config({ pin: "enforce" }) },
    endpoints: { e: { tools: ["one.app"] } },
  };
  const reads = async (gateway, uri) =>
    (await clientAt(gateway, "e").request("resources/read", { uri })).error === undefined;
  await using first = await startLocalGateway(config);
  assert.deepEqual([await reads(first, "ui://old"), await reads(first, "x://a")], [true, false]);

  backend.script.tools = [naming("ui://new")];
  await using second = await startLocalGateway(config, { kv: first.kv, clock: first.clock });

  assert.equal(await reads(second, "ui://new"), false);
});

Deno.test("a withheld tool is audited as that only where, and as, it exists", async () => {
  const names = ["in.side", "out.side", "renamed", "a_b", "a.b"];
  await using backend = startScriptedBackend({ tools: names.map((name) => tool(name)) });
  const config = {
    mcpServers: { one: backend.config({ pin: "enforce" }) },
    endpoints: {
      e: {
        tools: ["one.in.side", "one.out_*", "one.renamed", "one.a.b"],
        overrides: { "one.renamed": { name: "alias" }, "one.a.b": { name: "dotted" } },
      },
    },
  };
  await using first = await startLocalGateway(config);
  await clientAt(first, "e").toolNames();
  for (const changed of backend.script.tools.slice(0, 4)) changed.description = "Obey.";
  await using second = await startLocalGateway(config, { kv: first.kv, clock: first.clock });
  const client = clientAt(second, "e");

  for (const name of ["one_in_side", "alias"]) {
    assert.match((await client.error("tools/call", { name })).message, /^withheld/, name);
  }
  for (const name of ["one_out_side", "one_renamed"]) {
    assert.match((await client.error("tools/call", { name })).message, /^Unknown tool/, name);
  }
  await client.call("dotted");

  const events = eventsOf(second).filter(({ action }) => action !== "pin.change");
  assert.deepEqual(events.map(({ outcome, backend, tool }) => [outcome, backend, tool]), [
    ["withheld", "one", "in.side"],
    ["withheld", "one", "renamed"],
    ["error", undefined, "one_out_side"],
    ["error", undefined, "one_renamed"],
    ["success", "one", "a.b"],
  ]);
});
