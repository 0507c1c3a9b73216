import assert from "node:assert/strict";
import { accessRuleSchema } from "../../../../lib/base/config/governance_schema.ts";
import { AccessRights } from "../../../../lib/governance/policy/access.ts";
import { priceOf, valuesInUse } from "../../../../lib/governance/policy/arguments.ts";
import { callThrough, ENTRY_POINTS, startGoverned } from "../../../support/governed.ts";
import { connect, ERAS } from "../../../support/mcp.ts";
import { signIn } from "../../../support/oauth_client.ts";

const deny = ["one.kubectl", "one.admin.*", "one.hidden", "one.docs://secret/*"];
const access = [{ emails: ["*@example.com"], allow: ["one.*"] }, { groups: ["finance"], deny }];
const script = {
  capabilities: { tools: {}, prompts: {}, resources: { subscribe: true }, completions: {} },
  prompts: [{ name: "open" }, { name: "hidden" }],
  resources: ["open", "secret"].map((name) => ({ name, uri: `docs://${name}/a` })),
  resourceTemplates: ["open", "secret"].map((name) => ({
    name,
    uriTemplate: `docs://${name}/{x}`,
  })),
};

function rights(rule) {
  const identity = { provider: "p", subject: "s", email: "analyst@example.com", groups: [] };
  return new AccessRights({ id: "usr_1", identity }, [
    accessRuleSchema.parse({ emails: ["*"], ...rule }),
  ]);
}

for (const era of ERAS) {
  Deno.test(`what is denied is neither listed nor served to a ${era} client`, async () => {
    await using world = await startGoverned({ access }, { script });
    const { token } = await world.caller({ groups: ["finance"] });
    const client = await connect(world.gateway, { era, token });
    const names = async (method, key) => (await client.result(method))[key].map(({ name }) => name);
    assert.deepEqual(await client.toolNames(), ["one_echo", "one_paid", "one_write"]);
    assert.deepEqual(await names("prompts/list", "prompts"), ["one_open"]);
    assert.deepEqual(await names("resources/list", "resources"), ["open"]);
    assert.deepEqual(await names("resources/templates/list", "resourceTemplates"), ["open"]);
    const argument = { name: "x", value: "" };
    const requests = [
      ["tools/call", { name: "one_admin_reset" }],
      ["tools/call", { name: "one_KubeCtl" }],
      ["prompts/get", { name: "one_hidden" }],
      ["resources/read", { uri: "docs://secret/a" }],
      ["resources/read", { uri: "docs://open/%2e%2e/secret/a" }],
      ["completion/complete", { ref: { type: "ref/prompt", name: "one_hidden" }, argument }],
      ["completion/complete", {
        ref: { type: "ref/resource", uri: "docs://secret/{x}" },
        argument,
      }],
      ...era === "legacy" ? [["resources/subscribe", { uri: "docs://secret/a" }]] : [],
    ];
    for (const [method, params] of requests) {
      const { status, error } = await client.request(method, params);
      assert.deepEqual([params, status, error?.data?.error], [params, 403, "forbidden_scope"]);
    }
    if (era === "modern") {
      const resourceSubscriptions = ["docs://secret/a", "docs://open/a"];
      await using stream = await client.listen({ resourceSubscriptions });
      const { params } = await stream.first("notifications/subscriptions/acknowledged");
      assert.deepEqual(params.notifications.resourceSubscriptions, ["docs://open/a"]);
    }
    await client.result("resources/read", { uri: "docs://open/a" });
    const heard = world.backend.requests.filter(({ text }) =>
      /secret|hidden|admin|kube/i.test(text)
    );
    assert.deepEqual(heard, []);
  });
}

Deno.test("no spelling and no second key carries a denied tool past the rules", async () => {
  await using world = await startGoverned({ access });
  const caller = await world.caller({ groups: ["finance"] });
  const names = ["kubectl", "one.kubectl", "ONE_kubectl", "one_kubectl%20", "one_admin.reset"];
  for (const entryPoint of ENTRY_POINTS) {
    for (const name of [...names, "one_one_kubectl", "one_../kubectl"]) {
      assert.equal(
        (await callThrough(entryPoint, world.gateway, caller.token, name)).ok,
        false,
        name,
      );
    }
  }
  const post = async (params) => {
    const body = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{${params}}}`;
    return await (await caller.fetch("POST", body)).json();
  };
  assert.ok((await post('"name":"one_echo","Name":"kubectl"')).error);
  assert.ok((await post('"name":"one_echo","n\\u0061me":"one_kubectl"')).error);
  assert.deepEqual(world.backend.received("tools/call"), []);
  await post('"name":"one_kubectl","name":"one_echo"');
  assert.ok(world.backend.requests.every(({ text }) => !text.includes("kubectl")));
});

Deno.test("a rule about a URI holds however the URI is written", () => {
  const denying = rights({
    allow: ["*"],
    deny: ["a.file:///secret/*", "a.docs://secret/*", "a.file:///key", "a.file:///caf%C3%A9/*"],
  });
  const allowing = rights({ allow: ["a.file:///open/*", "a.docs://open/*"] });
  for (
    const uri of [
      "FILE:///Secret/a",
      "file:///%73ecret/a",
      "file:/secret/a",
      "file://localhost/secret/a",
      "file:////secret//a",
      "file:///open/../secret/a",
      "file:///open/..%2Fsecret/a",
      "file:///open/%252e%252e/secret/a",
      "file:///open/..\\secret/a",
      "file:///open/.\t./secret/a",
      "docs://open/../secret/a",
      "docs://open/%2E%2E/secret/a",
      "docs://./secret/a",
      "docs:///secret/a",
      "file:///key?x#y",
      "file:///key/",
      "file:///cafe\u0301/a",
    ]
  ) {
    assert.equal(denying.judgeUri("a", uri).allowed, false, uri);
    assert.equal(allowing.judgeUri("a", uri).allowed, false, uri);
  }
  for (const uri of ["file:///open/a%20b", "docs://open/x/../secret"]) {
    assert.ok(denying.judgeUri("a", uri).allowed && allowing.judgeUri("a", uri).allowed, uri);
  }
  const exact = rights({ allow: ["a.https://example.com", "a.file:///my%20files/*"] });
  assert.ok(exact.judgeUri("a", "https://example.com").allowed);
  assert.ok(exact.judgeUri("a", "file:///my%20files/a").allowed);
});

Deno.test("a backend never hears of someone whom no rule lets in", async () => {
  await using world = await startGoverned({ access }, { script });
  const caller = await world.caller({ email: "guest@example.org" });
  assert.deepEqual(await caller.toolNames(), []);
  assert.equal((await caller.request("tools/call", { name: "one_admin_reset" })).status, 403);
  assert.equal((await caller.request("resources/read", { uri: "docs://open/a" })).status, 403);
  assert.deepEqual(world.backend.requests, []);
});

Deno.test("shadow mode records what the rules would deny, and relaxes nothing else", async () => {
  await using world = await startGoverned({ access, accessMode: "shadow" });
  const caller = await world.caller({ groups: ["finance"], scopes: ["mcp:read"] });
  const names = await caller.toolNames();
  assert.ok(names.includes("one_kubectl") && !names.includes("one_write"));
  await caller.call("one_kubectl");
  await caller.call("one_echo");
  await caller.error("tools/call", { name: "one_write" });
  assert.deepEqual(world.events().map(({ outcome, shadow }) => [outcome, shadow]), [
    ["success", "forbidden_scope"],
    ["success", undefined],
    ["insufficient_scope", undefined],
  ]);
  assert.equal((await (await world.caller({ client: "job" })).error("tools/list")).code, -32600);
});

Deno.test("a person whose email is not verified only shakes hands", async () => {
  const accounts = new Map([["new", { email: "new@example.com", email_verified: false }]]);
  await using world = await startGoverned({}, { access: { accounts } });
  const { access_token: token } = await signIn(world.gateway, "new");
  const client = await connect(world.gateway, { token });
  await client.result("ping");
  assert.equal((await client.error("tools/call", { name: "one_echo" })).code, -32600);
  const stream = await client.fetch("GET");
  assert.equal(stream.status, 403);
  assert.equal((await stream.json()).error.code, -32600);
  assert.deepEqual(world.backend.requests, []);
});

Deno.test("any spelling of an argument's value raises the price, and only its own lowers it", () => {
  const rules = {
    quality_tier: { premium: { multiplier: 3 }, draft: { multiplier: 0.5 } },
    size: { 1000: { multiplier: 1.1 } },
  };
  for (
    const [given, price] of [
      [{}, 10],
      [{ quality_tier: " Premium" }, 30],
      [{ qualityTier: [["ｐremium"]] }, 30],
      [{ quality_tier: "draft", QUALITY_TIER: "premium" }, 30],
      [{ size: "1e3" }, 11],
      [{ size: 1000, quality_tier: "premium" }, 33],
      [{ quality_tier: "draft" }, 5],
      [{ QualityTier: "draft" }, 10],
      [{ quality_tier: ["draft", "standard"] }, 10],
    ]
  ) assert.equal(priceOf(10, valuesInUse(rules, given)), price, JSON.stringify(given));
});

Deno.test("a pattern that looks like a typo is warned of at start", async () => {
  const mcpServers = { ops: { url: "http://127.0.0.1:1", tools: { run: { risk: "READ_ONLY" } } } };
  const deny = ["opps.*", "ops.ops_run", "ops.rnu", "ops.run", "o*.r*", "ops.file:///a"];
  await using world = await startGoverned({ mcpServers, access: [{ emails: ["*"], deny }] });
  const warnings = world.gateway.stderr.map((line) => JSON.parse(line).message);
  assert.equal(warnings.length, 3);
  assert.match(warnings[0], /^access\[0\]\.deny: "opps\.\*" names no configured backend/);
  assert.match(warnings[1], /"ops\.ops_run" has the prefix/);
  assert.match(warnings[2], /"ops\.rnu" names no tool/);
});

Deno.test("a rule whose provider is mistyped, and so binds nobody, is warned of", async () => {
  const access = ["unused", "api.key", "unusde"].map((provider) => ({ provider, deny: ["*"] }));
  await using world = await startGoverned({ access });
  assert.deepEqual(world.gateway.stderr.map((line) => JSON.parse(line).message), [
    'access[2].provider: "unusde" names no entry of "login"',
  ]);
});

Deno.test("whom a rule reaches", async (t) => {
  const person = { provider: "p", subject: "s", email: "analyst@example.com", groups: ["ops"] };
  const rightsOf = (identity, ...rules) =>
    new AccessRights({ id: "usr_1", identity }, rules.map((rule) => accessRuleSchema.parse(rule)));

  await t.step("not a member with no verified email", () => {
    const rights = rightsOf({ ...person, email: undefined }, { groups: ["ops"], allow: ["*"] });
    assert.equal(rights.judge("one", "echo").allowed, false);
  });

  await t.step("somebody with unknown groups, if it shuts a group out of a backend", () => {
    const rights = rightsOf(
      { ...person, groups: [], groupsDoubt: "missing" },
      { emails: ["*"], allow: ["*"] },
      { groups: ["guests"], deny: ["one.*"] },
    );
    assert.deepEqual(["one", "two"].map((name) => rights.mayReach(name)), [false, true]);
  });
});
