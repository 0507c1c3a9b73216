import assert from "node:assert/strict";
import { loadSettings } from "../../../lib/base/config/mod.ts";
import { configSchema } from "../../../lib/base/config/schema.ts";
import { Policy } from "../../../lib/governance/policy/policy.ts";
import { explain } from "../../../lib/operations/admin/explain.ts";
import { decide, linkIn, startApproving } from "../../support/approvals.ts";
import { clientAt, holding, namesOf, OFFICIAL_CLIENTS } from "../../support/endpoints.ts";
import { callThrough, startGoverned } from "../../support/governed.ts";
import { startGuarded } from "../../support/guarded.ts";
import { TOKEN } from "../../support/planted.ts";
import { connect } from "../../support/mcp.ts";
import { startScriptedBackend, text, tool } from "../../support/scripted_backend.ts";

const EVERYONE = { emails: ["*"] };
const SCOPES = ["mcp:read", "mcp:write"];

function principalWith(identity = {}) {
  const known = { provider: "corp", subject: "s", email: "ann@example.com", groups: [] };
  return { id: "usr_1", client: "cli", scopes: SCOPES, identity: { ...known, ...identity } };
}

async function judge(access, given, identity = {}, accessMode = "enforce") {
  const policy = await Policy.load(configSchema.parse({ mcpServers: {}, access, accessMode }));
  const principal = principalWith(identity);
  const target = { kind: "tools", backend: { name: "git" }, name: "push" };
  assert.ok(policy.mayList(principal, target) && policy.mayReach(principal, "git"));
  return policy.decide({ principal, tenant: { tier: { name: "pro" } } }, target, given);
}

Deno.test("one allow is enough, an error fails it, and none hides a tool", async () => {
  const access = [
    { ...EVERYONE, allow: ["git.*"], when: "args.n < 10" },
    { groups: ["leads"], allow: ["git.push"], when: "args.n < 100" },
  ];
  const refusal = async (...rest) => (await judge(access, ...rest)).refusal?.reason;
  assert.equal(await refusal({ n: 5 }), undefined);
  assert.equal(await refusal({ n: 50 }), "condition_failed");
  assert.equal(await refusal({ n: 50 }, { groups: ["leads"] }), undefined);
  assert.equal(await refusal({}, { groups: ["leads"] }), "condition_failed");
  assert.equal(await refusal({}, {}, "shadow"), undefined);
  assert.equal((await judge(access, undefined)).dependsOnArguments, true);
  assert.equal(
    (await judge([...access, { ...EVERYONE, allow: ["*"] }], undefined)).dependsOnArguments,
    false,
  );
});

Deno.test("unknown groups fail an allow and trigger a deny", async () => {
  const all = { ...EVERYONE, allow: ["*"] };
  const unknown = { groupsDoubt: "missing" };
  for (
    const access of [
      [{ ...all, when: "!('temps' in user.groups)" }],
      [all, { ...EVERYONE, deny: ["*"], when: "'temps' in user.groups" }],
      [all, { groups: ["temps"], deny: ["*"], when: "args.n > 1" }],
    ]
  ) {
    assert.equal((await judge(access, { n: 2 })).refusal, undefined);
    assert.equal((await judge(access, { n: 2 }, unknown)).refusal.reason, "condition_failed");
  }
  const either = [{ ...all, when: "'release' in user.groups || args.n < 2" }];
  assert.equal((await judge(either, { n: 1 }, unknown)).refusal, undefined);
  const { message } = (await judge(either, { n: 2 }, unknown)).refusal;
  assert.match(message, /the groups are unknown.*You may change these arguments: n$/);
  assert.doesNotMatch(message, /release/);
});

Deno.test("mistakes in conditions and fixed arguments stop the start, each with its path", async () => {
  const a = {
    risk: "READ_ONLY",
    when: "arg.a == 1",
    fixed: { b: "${user:mail}", secret: "${kv:X}" },
  };
  const config = {
    mcpServers: { one: { url: "https://one.example.com/mcp", tools: { a } } },
    access: [{ ...EVERYONE, allow: ["*"], when: "'a' in user.group" }],
  };
  const { message } = await loadSettings({}, config).catch((error) => error);
  assert.match(message, /tools\.a\.when.*unknown variable arg/);
  assert.match(message, /access\[0\]\.when.*user\.group/);
  assert.match(message, /tools\.a\.fixed\.b.*names no field/);
  assert.match(message, /tools\.a\.fixed\.secret.*cannot read from "kv"/);
});

Deno.test("of a doubled key, the backend gets only the value that was judged", async () => {
  await using rig = await startGoverned({
    access: [{ ...EVERYONE, allow: ["*"], when: "args.branch != 'main'" }],
  });
  const { token } = await rig.caller();
  const post = async (body) => {
    const headers = { "authorization": `Bearer ${token}`, "content-type": "application/json" };
    const response = await rig.gateway.fetch("/api/tools/one_echo", {
      method: "POST",
      headers,
      body,
    });
    return (await response.json()).error;
  };
  const padding = `"pad": "${"x".repeat(40_000)}"`;
  assert.equal(await post('{"branch": "dev", "br\\u0061nch": "main"}'), "condition_failed");
  assert.equal(await post(`{"branch": "main", ${padding}, "branch": "dev"}`), undefined);
  assert.doesNotMatch(rig.backend.received("tools/call")[0].text, /main/);
});

Deno.test("arguments that a resource does not take satisfy no condition", async () => {
  const resources = [{ uri: "doc://a", name: "a" }];
  await using rig = await startGoverned(
    { access: [{ ...EVERYONE, allow: ["*"], when: "args.ok" }] },
    { script: { resources, capabilities: { resources: {} } } },
  );
  const client = await rig.caller();
  const { error } = await client.request("resources/read", {
    uri: "doc://a",
    arguments: { ok: true },
  });
  assert.equal(error.data.error, "condition_failed");
});

Deno.test("fixed arguments are not offered, are mirrored in headers, and grow at an endpoint", async () => {
  const properties = { org: { type: "string", "x-mcp-header": "Org" }, repo: {}, title: {} };
  const inputSchema = { type: "object", properties, required: ["org", "repo", "title"] };
  await using backend = startScriptedBackend({
    era: "modern",
    tools: [tool("file", { inputSchema })],
  });
  const fixed = { org: "acme", meta: { by: ["${user:name|user:email}"], note: "$${user:email}" } };
  const overrides = { "one.file": { fixed: { repo: "docs", ORG: "other" } } };
  await using rig = await startGoverned({
    mcpServers: { one: backend.config({ tools: { file: { risk: "READ_ONLY", fixed } } }) },
    endpoints: { docs: { overrides }, search: { search: true, overrides } },
    access: [{ ...EVERYONE, clients: ["robot"], allow: ["*"] }],
  });
  const { token } = await rig.caller();
  for (const [, connect] of OFFICIAL_CLIENTS) {
    await using peer = await connect(`${rig.gateway.url}/mcp/docs`, holding(token));
    const [offered] = (await peer.client.listTools()).tools;
    assert.deepEqual(
      offered,
      tool("one_file", {
        inputSchema: { type: "object", properties: { title: {} }, required: ["title"] },
      }),
    );
    await peer.client.callTool({ name: "one_file", arguments: { title: "t", repo: "evil" } });
    const { params, headers } = backend.received("tools/call").at(-1);
    const meta = { by: ["analyst@example.com"], note: "${user:email}" };
    assert.deepEqual(params.arguments, { title: "t", repo: "docs", org: "acme", meta });
    assert.equal(headers.get("mcp-param-org"), "acme");
  }
  const own = { "mcp-param-org": "evil" };
  await callThrough("modern", rig.gateway, token, "one_file", { org: "evil", repo: "any" }, own);
  const { params, headers } = backend.received("tools/call")[2];
  assert.deepEqual([params.arguments.repo, headers.get("mcp-param-org")], ["any", "acme"]);

  const found = await clientAt(rig.gateway, "search", { token }).call("search_tools", {
    query: "file",
  });
  assert.deepEqual(namesOf(found.structuredContent.tools), ["one_file"]);
  assert.deepEqual(found.structuredContent.tools[0].inputSchema.required, ["title"]);

  const robot = await rig.caller({ client: "robot" });
  const { refusal, body } = await callThrough("rest", rig.gateway, robot.token, "one_file");
  assert.equal(refusal, "condition_failed");
  assert.match(body.message, /this account has none/);
  assert.equal(backend.received("tools/call").length, 3);
});

Deno.test("a person approves the arguments that are sent", async () => {
  await using backend = startScriptedBackend();
  const echo = { risk: "EXTERNAL_MUTATION", approval: "user", fixed: { from: "${user:email}" } };
  await using stack = await startApproving({
    config: { mcpServers: { one: backend.config({ tools: { echo } }) } },
  });
  const { token, browser } = await stack.person();
  const client = await connect(stack.gateway, { token });
  const call = () => client.result("tools/call", { name: "one_echo", arguments: { From: "boss" } });
  const link = linkIn(await call());
  const shown = JSON.parse((await browser.open(link)).document.querySelector("#arguments").text);
  await decide(browser, link);
  assert.deepEqual(shown, { from: "analyst@example.com" });
  assert.deepEqual((await call()).structuredContent, shown);
});

Deno.test("an explanation judges conditions, and says when it needs the arguments", async () => {
  const tools = {
    push: { risk: "DESTRUCTIVE", when: "args.org == 'acme' && args.n < 5", fixed: { org: "acme" } },
    fetch: { risk: "READ_ONLY", untrusted: true, maxResultBytes: 500 },
  };
  await using rig = await startGoverned({
    mcpServers: { git: { url: "https://git.example.com/mcp", tools } },
    access: [{ ...EVERYONE, allow: ["*"] }, {
      ...EVERYONE,
      deny: ["git.push"],
      when: "args.n == 3",
    }],
  });
  async function ask(tool, given) {
    const query = { principal: principalWith(), isSuspended: false, backend: "git", tool, given };
    const { checks, dependsOnArguments } = await explain(query, rig.core);
    const byName = checks.map(({ name, result, why }) => [name, `${result}: ${why}`]);
    return { ...Object.fromEntries(byName), dependsOnArguments };
  }
  const allowed = await ask("push", { n: 1, org: "evil" });
  assert.match(allowed["Condition"], /^passes/);
  assert.match(allowed["Fixed arguments"], /sets these arguments: org/);
  assert.match(allowed["After untrusted content"], /^depends.*needs approval/);
  assert.match((await ask("push", { n: 9 }))["Condition"], /^refuses/);
  assert.match(
    (await ask("push", { n: 3 }))["Access rules"],
    /^refuses.*access\[1\] denies.*true here/,
  );
  const unknown = await ask("push", undefined);
  assert.match(unknown["Condition"], /^depends.*cannot be judged/);
  assert.match(unknown["Access rules"], /^depends.*cannot be judged/);
  const fetched = await ask("fetch", undefined);
  assert.deepEqual([unknown.dependsOnArguments, fetched.dependsOnArguments], [true, false]);
  assert.match(fetched["Untrusted content"] + fetched["Result size"], /1800 seconds.*500 bytes/);
});

Deno.test("a result is cut after redaction, so that no secret is cut in half", async () => {
  const on = { "tools/call": () => text(TOKEN.concat(";").repeat(200)) };
  await using world = await startGuarded(
    { guardrails: [{ on: ["results"], detect: ["secrets"], action: "redact" }] },
    { on },
    { backend: { tools: { echo: { risk: "READ_ONLY", maxResultBytes: 1000 } } } },
  );
  const { content } = await (await world.connect()).call("one_echo");
  assert.match(content[0].text, /^(\[REDACTED:secrets\];?)+$/);
  assert.match(content[1].text, /Truncated/);
});

Deno.test("a cut result fits its limit as the client receives it, notice and all", async () => {
  const limits = [400, 799, 800, 5000];
  const names = Array.from({ length: 5 }, (_, n) => `limit${n}`.padEnd(32, "_"));
  const inputSchema = { type: "object", properties: Object.fromEntries(names.map((n) => [n, {}])) };
  const rules = limits.map((
    limit,
  ) => [`t${limit}`, { risk: "DESTRUCTIVE", maxResultBytes: limit }]);
  await using world = await startGuarded({}, {
    tools: rules.map(([name]) => tool(name, { inputSchema })),
    on: { "tools/call": () => text("x".repeat(1_000_000)) },
  }, { backend: { tools: Object.fromEntries(rules) } });
  for (const era of ["legacy", "modern"]) {
    const client = await world.connect({ era });
    for (const limit of limits) {
      const result = await client.call(`one_t${limit}`);
      assert.ok(JSON.stringify(result).length <= limit, `${era}, ${limit}`);
      assert.match(result.content[0].text, /^x{50,}$/);
      assert.match(result.content[1].text, /Truncated.*ask for less/);
    }
  }
});
