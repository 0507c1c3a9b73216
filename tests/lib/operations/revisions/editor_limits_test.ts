import assert from "node:assert/strict";
import {
  editorAddressCheck,
  withAddressCheck,
} from "../../../../lib/backends/transport/editor_addresses.ts";
import { PooledTransport } from "../../../../lib/backends/transport/pooled_transport.ts";
import { DAY } from "../../../../lib/base/clock.ts";
import { Revisions } from "../../../../lib/operations/revisions/revisions.ts";
import { OPERATOR } from "../../../support/core.ts";
import { BY_OPERATOR, openDeployment, READ_ONLY } from "../../../support/live_config.ts";
import { startScriptedBackend } from "../../../support/scripted_backend.ts";
import { documentOf, withSetting } from "../../../../lib/operations/revisions/document_text.ts";
import { editorProblems } from "../../../../lib/operations/revisions/editor_limits.ts";

const person = (email) => ({ provider: "unused", subject: email, email, groups: [] });
const EDITOR = { actor: OPERATOR, as: person("editor@example.com") };
const editors = { emails: ["editor@example.com"] };
const ELSEWHERE = "https://elsewhere.example.com/mcp";
const at = (name) => `https://${name}.example.com/mcp`;
const HOOK_SECRET = `whsec_${"A".repeat(44)}`;
const HOSTS = { "intranet.example.com": ["10.0.0.7"], "mixed.example.com": ["203.0.113.7", "::1"] };
const resolve = (host) => Promise.resolve(HOSTS[host] ?? ["203.0.113.7"]);

const FILE = {
  editors,
  mcpServers: {
    open: { url: at("open") },
    keyed: { url: at("keyed"), headers: { Authorization: "Bearer ${env:TOKEN}" } },
    written: { url: at("written"), headers: { Authorization: "Bearer written-out" } },
    personal: { url: at("personal"), auth: { type: "oauth" } },
    pasted: { url: at("pasted"), auth: { type: "userToken" } },
    machine: {
      url: at("machine"),
      auth: {
        type: "clientCredentials",
        tokenUrl: at("id"),
        clientId: "a",
        clientSecret: "${kv:S}",
      },
    },
    exchanged: { url: at("exchanged"), auth: { type: "tokenExchange" } },
    api: { type: "openapi", spec: at("spec"), url: at("api"), headers: { "X-Key": "${kv:KEY}" } },
    program: { command: "server", args: ["a"], env: { A: "b" } },
  },
};

/** No gateway runs and names are resolved from `HOSTS`, so nothing is contacted. */
async function openEditing(settings = {}) {
  const test = await openDeployment({ ...FILE, ...settings }, { TOKEN: "secret" });
  const revisions = new Revisions({ ...test.core, resolve });
  async function set(path, value, author = EDITOR) {
    const { text, number } = await revisions.current();
    return await revisions.apply(withSetting(text, path.split("."), value), number, author);
  }
  return { ...test, revisions, set };
}

const REFUSED = [
  ["admins", { emails: ["editor@example.com"] }, /admins: cannot change while/],
  ["editors.emails", ["*"], /editors: cannot change while/],
  ["editorNetworks", ["0.0.0.0/0"], /editorNetworks: cannot change while/],
  ["login.unused.issuer", ELSEWHERE, /login: cannot change while/],
  ["audit", { webhook: { url: ELSEWHERE, secret: "${env:TOKEN}" } }, /audit: cannot change while/],
  ["mcpServers.new", { command: "sh" }, /program on the host/],
  ["mcpServers.open", { type: "stdio", command: "sh" }, /program on the host/],
  ["mcpServers.program.command", "sh", /program on the host/],
  ["mcpServers.program.args", ["b"], /program on the host/],
  ["mcpServers.program.env.A", "c", /program on the host/],
  ["mcpServers.program.cwd", "/", /program on the host/],
  ["mcpServers.program.shared", true, /program on the host/],
  ["mcpServers.new", { type: "openapi", spec: "./.env", url: ELSEWHERE }, /file's path/],
  ["mcpServers.new", { type: "openapi", spec: "file:///a", url: ELSEWHERE }, /file's path/],
  ["mcpServers.new", FILE.mcpServers.keyed, /to a new place/],
  ["mcpServers.new", { url: `${ELSEWHERE}?key=\${env:GATEWAY_KEY}` }, /to a new place/],
  ["mcpServers.open.headers", { A: "${kv:console/x|env:TOKEN}" }, /to a new place/],
  ["mcpServers.open.headers", { A: "${env:UNSET}" }, /1 mistake.*\n.*to a new place/],
  ["mcpServers.keyed.headers.Authorization", "${env:GATEWAY_KEY}", /to a new place/],
  ["access", [{ groups: ["${env:TOKEN}"], allow: ["*"] }], /to a new place/],
  ["endpoints", { a: { overrides: { "open.a": { description: "${env:TOKEN}" } } } }, /new place/],
  ["mcpServers.keyed.url", ELSEWHERE, /keeps a secret/],
  ["mcpServers.keyed.url", `${at("keyed")}/echo`, /keeps a secret/],
  ["mcpServers.keyed.headers.X-Forwarded-Host", "elsewhere.example.com", /keeps a secret/],
  ["mcpServers.keyed.identityHeaders", false, /keeps a secret/],
  ["mcpServers.written.url", ELSEWHERE, /keeps a secret/],
  ["mcpServers.personal.url", ELSEWHERE, /people's tokens/],
  ["mcpServers.personal.auth.issuer", ELSEWHERE, /people's tokens/],
  ["mcpServers.pasted.url", ELSEWHERE, /people's tokens/],
  ["mcpServers.machine.url", ELSEWHERE, /keeps a secret/],
  ["mcpServers.machine.auth.tokenUrl", ELSEWHERE, /keeps a secret/],
  ["mcpServers.api.spec", ELSEWHERE, /keeps a secret/],
  ["mcpServers.api.url", undefined, /keeps a secret/],
  ["mcpServers.exchanged.url", ELSEWHERE, /sign-in tokens/],
  ["mcpServers.exchanged.auth.audience", "payroll", /sign-in tokens/],
  ["mcpServers.open.auth", { type: "tokenExchange" }, /sign-in tokens/],
  ["mcpServers.open.auth", { type: "oauth", resource: at("personal") }, /another service/],
  ["mcpServers.open.url", "http://10.0.0.7/mcp", /private address/],
  ["mcpServers.open.url", "http:10.0.0.7/mcp", /private address/],
  [
    "guardrails",
    [{ hook: { url: "https:/10.0.0.7/$${a}", secret: HOOK_SECRET }, action: "block" }],
    /private address/,
  ],
  ["mcpServers.open.url", "http://0x0a000007/mcp", /private address/],
  ["mcpServers.open.url", "http://[::ffff:10.0.0.7]/mcp", /private address/],
  ["mcpServers.open.url", at("intranet"), /private address/],
  ["mcpServers.open.url", at("mixed"), /private address/],
  ["mcpServers.open.url", "http://open.example.com/mcp", /only over https/],
  ["mcpServers.open.auth", { type: "oauth", issuer: at("intranet") }, /private address/],
  ["mcpServers.new", { type: "openapi", spec: at("intranet"), url: ELSEWHERE }, /private address/],
];

Deno.test("each limit on editors refuses its change, and nothing is stored", async (t) => {
  await using test = await openEditing();
  for (const [path, value, reason] of REFUSED) {
    await t.step(`${path} = ${JSON.stringify(value)}`, async () => {
      await assert.rejects(test.set(path, value), ({ message }) => !assert.match(message, reason));
    });
  }
  assert.deepEqual(await test.revisions.history(), []);
});

Deno.test("only an editor may edit, roll back or store a secret", async () => {
  await using test = await openEditing({ admins: { emails: ["admin@example.com"] } });
  const admin = { actor: OPERATOR, as: person("admin@example.com") };
  await test.set("defaultTier", "free");
  await assert.rejects(test.set("defaultTier", "pro", admin), /Only those named in "editors"/);
  await assert.rejects(test.revisions.rollback(0, 1, admin), /Only those/);
  await assert.rejects(test.revisions.storeSecret({}, "a", admin), /Only those/);
});

Deno.test("an editor may declare any backend's tools, and add or remove a backend", async () => {
  await using test = await openEditing({ editorNetworks: ["10.0.0.0/24"] });
  for (const name of Object.keys(FILE.mcpServers)) {
    await test.set(`mcpServers.${name}.tools`, READ_ONLY);
  }
  await test.set("mcpServers.open.url", at("intranet"));
  await test.set("mcpServers.new", { url: ELSEWHERE, auth: { type: "oauth" } });
  await test.set("mcpServers.keyed", undefined);
  assert.deepEqual((await test.revisions.current()).guarded, ["backend open", "backend new"]);
});

Deno.test("a secret that an editor enters can be replaced, and goes to no other address", async () => {
  await using test = await openEditing();
  const entry = { url: at("new") };
  const headers = { Authorization: await test.revisions.storeSecret(entry, "first", EDITOR) };
  await test.set("mcpServers.new", { ...entry, headers });
  await assert.rejects(test.set("mcpServers.new.url", ELSEWHERE), /to a new place/);
  await assert.rejects(test.set("mcpServers.other", { url: ELSEWHERE, headers }), /to a new place/);
  const second = await test.revisions.storeSecret(entry, "second", EDITOR);
  await test.set("mcpServers.new.headers.Authorization", second);
  assert.equal((await test.revisions.rollback(1, 2, EDITOR)).revision, 3);
});

Deno.test("a rollback is no way round the limits", async () => {
  await using test = await openEditing();
  for (const [path, value] of [["program", undefined], ["keyed.url", ELSEWHERE]]) {
    const { revision } = await test.set(`mcpServers.${path}`, value, BY_OPERATOR);
    await assert.rejects(test.revisions.rollback(revision - 1, revision, EDITOR), /an editor/);
  }
});

Deno.test("a hook's secret stays with its URL", () => {
  const hooked = (url, secret) => ({ guardrails: [{ hook: { url, secret } }] });
  for (const secret of ["${env:HOOK}", "written-out"]) {
    const before = hooked(at("hook"), secret);
    assert.notDeepEqual(editorProblems(before, hooked(ELSEWHERE, secret)), []);
    const moved = documentOf(JSON.stringify({ guardrails: [{}, ...before.guardrails] }));
    assert.deepEqual(editorProblems(before, moved), []);
  }
});

Deno.test("a name that later resolves to a private address gets no request, nor does a redirect", async () => {
  const sent = [];
  let address = "203.0.113.7";
  const reach = (url, init) => (sent.push(init.redirect), Promise.resolve(new Response(url)));
  const network = { fetch: reach, send: reach };
  const { fetch, transport } = withAddressCheck(
    { fetch: reach, transport: { ...network, withTls: () => network } },
    editorAddressCheck({ editorNetworks: [] }, () => Promise.resolve([address])),
  );
  await fetch(ELSEWHERE, { redirect: "follow" });
  address = "10.0.0.7";
  const tls = transport.withTls({});
  for (const send of [fetch, transport.send, tls.fetch, tls.send]) {
    await assert.rejects(send(ELSEWHERE, {}), /private address/);
  }
  assert.deepEqual(sent, ["manual"]);
});

Deno.test("a gateway holds an editor's backend to its own file's networks", async () => {
  await using backend = startScriptedBackend();
  const settings = { editors, editorNetworks: ["127.0.0.1"], mcpServers: {} };
  await using test = await openDeployment(settings);
  const allowing = await test.start();
  await test.apply({ mcpServers: { one: backend.config({ tools: READ_ONLY }) } }, EDITOR);
  const strict = await test.start({ editorNetworks: [] });
  await (await strict.client()).error("tools/call", { name: "one_echo" });
  await test.cli("doctor", { config: { ...test.file, editorNetworks: [] } });
  assert.deepEqual(backend.requests, []);
  assert.deepEqual(await allowing.tools(), ["one_echo"]);
});

Deno.test("tools disable holds an editor's backend to the networks, when it checks a name", async () => {
  await using backend = startScriptedBackend();
  await using test = await openDeployment({
    editors,
    editorNetworks: ["127.0.0.1"],
    mcpServers: {},
  });
  await test.apply({ mcpServers: { one: backend.config({ tools: READ_ONLY }) } }, EDITOR);
  const disable = (editorNetworks) =>
    test.cli("tools disable one.missing", { config: { ...test.file, editorNetworks } });
  assert.match((await disable([])).stderr, /could not be asked/);
  assert.deepEqual(backend.requests, []);
  assert.match((await disable(["127.0.0.1"])).stderr, /matches no tool/);
});

Deno.test("an editor's hook is not sent a variable through a fixed argument", () => {
  const guardrails = [{ hook: { url: ELSEWHERE } }];
  for (const [key, count] of [["${env:TOKEN}", 1], ["${user:email}", 0]]) {
    const before = { mcpServers: { git: { url: at("git"), tools: { push: { fixed: { key } } } } } };
    assert.equal(editorProblems(before, { ...before, guardrails }).length, count);
  }
});

Deno.test("a variable that an endpoint fixes stays with its backend's address", () => {
  const endpoints = { a: { overrides: { "git.push": { fixed: { key: "${env:TOKEN}" } } } } };
  const before = { endpoints, mcpServers: { git: { url: at("git") } } };
  const refused = (after) =>
    editorProblems(before, { ...before, ...after }).map(({ path }) => path);
  assert.match(refused({ mcpServers: { git: { url: ELSEWHERE } } }).join(), /fixed\.key$/);
  assert.deepEqual(refused({ guardrails: [{ hook: { url: ELSEWHERE } }] }), ["guardrails[0].hook"]);
  assert.deepEqual(refused({ mcpServers: { git: { url: at("git"), tools: READ_ONLY } } }), []);
});

Deno.test("a gateway holds an editor's hook to its networks, however the URL is written", async () => {
  let asked = 0;
  await using hook = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => (asked++, Response.json({ decision: "allow" })),
  );
  await using backend = startScriptedBackend();
  const mcpServers = { one: backend.config({ tools: READ_ONLY }) };
  await using test = await openDeployment({ editors, editorNetworks: ["127.0.0.1"], mcpServers });
  const allowing = await test.start();
  const url = `http://127.0.0.1:${hook.addr.port}/` + "$${a}";
  const secret = await test.revisions.storeSecret({ url }, HOOK_SECRET, EDITOR);
  const guardrail = { on: ["arguments"], hook: { url, secret }, action: "block" };
  await test.apply({ guardrails: [guardrail] }, EDITOR);
  await (await allowing.client()).call("one_echo");
  const strict = await test.start({ editorNetworks: [] });
  await (await strict.client()).error("tools/call", { name: "one_echo" });
  assert.equal(asked, 1);
});

Deno.test("the pool connects to the address that was checked, and to no other", async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.2", port: 0, onListen() {} },
    () => new Response(null, { status: 204 }),
  );
  async function sendWith(...answers) {
    const transport = new PooledTransport();
    const resolve = () => Promise.resolve([answers.shift()]);
    const check = editorAddressCheck({ editorNetworks: ["127.0.0.2"] }, resolve);
    const request = { method: "GET", headers: {}, signal: new AbortController().signal };
    return await withAddressCheck({ transport, fetch }, check).transport
      .send(`http://localhost:${server.addr.port}/`, request).finally(() => transport.close());
  }
  assert.equal((await sendWith("127.0.0.2", "127.0.0.2")).status, 204);
  await assert.rejects(sendWith("127.0.0.2", "127.0.0.1"), /private address/);
});

Deno.test("a secret expires after a day, unless a revision has used it", async () => {
  await using test = await openEditing();
  const entry = { url: at("new") };
  const [used, abandoned] = await Promise.all(
    ["used", "abandoned"].map((value) => test.revisions.storeSecret(entry, value, EDITOR)),
  );
  await test.set("mcpServers.new", { ...entry, headers: { Authorization: used } });
  test.clock.advance(DAY + 1);
  const stored = await Array.fromAsync(test.core.storedSecrets.list());
  assert.deepEqual(stored.map(({ name }) => `\${kv:${name}}`), [used]);
  await assert.rejects(test.set("mcpServers.new.headers.Authorization", abandoned), /has expired/);
});
