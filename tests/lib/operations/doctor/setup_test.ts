import assert from "node:assert/strict";
import { systemClock } from "../../../../lib/base/clock.ts";
import { spawnDeno } from "../../../support/child_process.ts";
import { cli } from "../../../support/cli.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { BASE, doctor, ENV } from "./rig.ts";

async function tablesOf(kv: Deno.Kv) {
  return [...new Set(await Array.fromAsync(kv.list({ prefix: [] }), ({ key }) => key[0]))];
}

function setSecret(kv: Deno.Kv, name: string, value: string) {
  const stdin = new Response(value).body!;
  return cli({ env: ENV, config: BASE, kv, stdin }, ["secrets", "set", name]);
}

Deno.test("doctor reports each backend's era and tools, and leaves no pin or session", async () => {
  using kv = await Deno.openKv(":memory:");
  await using old = startScriptedBackend({ tools: [tool("a"), tool("b"), { name: "broken" }] });
  await using modern = startScriptedBackend({ era: "modern" });
  const tools = { a: { risk: "READ_ONLY" }, old_b: { risk: "READ_ONLY" } };
  const mcpServers = { old: old.config({ tools, pin: "enforce" }), modern: modern.config() };
  const about = await doctor({ kv, config: { mcpServers } });
  assert.match(about("database"), /^ok: Written and read/);
  assert.match(
    about("backend modern"),
    /^ok: MCP 2026-07-28, listed in \d+ ms; 1 of 1 tool declared$/,
  );
  assert.match(
    about("backend old"),
    /^ok: MCP 2025.*1 of 2.*\nwarn: .*declared: "b".*"b": \{ "risk": "DESTRUCTIVE".*\nwarn: .*"old_b".*\nwarn: "broken" is dropped/,
  );
  assert.deepEqual([old.sessions.size, old.received("DELETE").length], [0, 1]);
  assert.deepEqual(await tablesOf(kv), ["commit_receipt", "signing_keys"]);
});

Deno.test("each way in which a backend fails has its own fix", async () => {
  const answer = (status, headers = {}) => () => new Response(null, { status, headers });
  const challenge = { "www-authenticate": 'Bearer resource_metadata="x"' };
  const cases = [
    [answer(404), {}, /^fail: .*404.*"type": "sse"/],
    [answer(307, { location: "/mcp/" }), {}, /^fail: .*final address/],
    [answer(500), {}, /^fail: .*500.*own log/],
    [answer(401), {}, /^fail: .*Give it a credential/],
    [answer(403), { headers: { Authorization: "${env:GATEWAY_KV}" } }, /^fail: .*may have expired/],
    [answer(401, challenge), {}, /^fail: .*"type": "oauth"/],
    [answer(401, challenge), { auth: { type: "oauth" } }, /^ok: .*who has connected/],
    [undefined, { headers: { "X-Key": "${kv:ABSENT}" } }, /^fail: .*Mend the secret/],
  ];
  await using backend = startScriptedBackend();
  for (const [intercept, settings, expected] of cases) {
    backend.script.intercept = intercept;
    const about = await doctor({ config: { mcpServers: { one: backend.config(settings) } } });
    assert.match(about("backend"), expected);
  }
  backend.script.tools = [tool("a"), tool("b")];
  const config = { mcpServers: { one: backend.config({ url: `${backend.url}/SECRET?k=SECRET` }) } };
  const limited = await doctor({ config: { ...config, limits: { catalogEntries: 1 } } });
  assert.match(limited("backend"), /^fail: .*catalogEntries.*Raise/);
  await backend.stop();
  const about = await doctor({ config });
  assert.match(about("backend"), /^fail: The connection was refused Fix: Start it/);
  assert.doesNotMatch(about(), /SECRET/);
});

Deno.test("a backend that never lists is given up on, and its session is ended", async () => {
  const waits = new Map();
  const clock = {
    now: systemClock.now,
    after(ms, task) {
      waits.set(ms, task);
      return systemClock.after(ms, task);
    },
  };
  await using backend = startScriptedBackend({
    on: { "tools/list": (call) => (waits.get(12_000)(), call.hang()) },
  });
  const config = { mcpServers: { one: backend.config() }, limits: { listSeconds: 7 } };
  assert.match((await doctor({ clock, config }))("backend"), /^fail: .*no list within 12 seconds/);
  assert.equal(backend.sessions.size, 0);
});

Deno.test("secrets are fetched, and never shown", async () => {
  using kv = await Deno.openKv(":memory:");
  await setSecret(kv, "GOOD", "hunter2");
  await setSecret(kv, "LINES", "hunter2\nmore");
  await using backend = startScriptedBackend();
  const headers = { "X-A": "${kv:GOOD}", "X-B": "${kv:ABSENT}", "X-C": "${kv:LINES}" };
  const audit = { webhook: { url: "http://127.0.0.1:1", secret: "${kv:GOOD|env:NONE}" } };
  const about = await doctor({
    kv,
    config: { mcpServers: { one: backend.config({ headers }) }, audit },
  });
  assert.match(about("secret kv:GOOD"), /^ok: .*X-A\nfail: .*whsec_/);
  assert.match(about("secret kv:ABSENT"), /^fail: .*"secrets set ABSENT"/);
  assert.match(about("secret kv:LINES"), /^fail: .*one line/);
  assert.doesNotMatch(about(), /hunter2/);
});

Deno.test("under the wrong key nothing is written, and the rest is still tried", async () => {
  using kv = await Deno.openKv(":memory:");
  await setSecret(kv, "GOOD", "value");
  const before = await Array.fromAsync(kv.list({ prefix: [] }));
  await using backend = startScriptedBackend();
  const config = { mcpServers: { one: backend.config() } };
  const other = "22".repeat(32);
  const about = await doctor({ kv, config, env: { GATEWAY_KEY: other } });
  assert.match(about("database"), /^fail: .*no longer lists Fix: Add the earlier key/);
  assert.match(about("backend"), /^ok/);
  assert.deepEqual(await Array.fromAsync(kv.list({ prefix: [] })), before);
  const both = await doctor({ kv, config, env: { GATEWAY_KEY: `${other},${ENV.GATEWAY_KEY}` } });
  const records = before.filter(({ key }) => key[0] !== "commit_receipt");
  assert.match(both("database"), new RegExp(`^ok: .*open ${records.length} sampled`));
});

Deno.test("a database that cannot be opened or written to fails", async () => {
  await using dir = await tempDir();
  await Deno.writeTextFile(`${dir.path}/file`, "");
  const closed = await doctor({ env: { GATEWAY_KV: `${dir.path}/file/gateway.kv` } });
  assert.match(closed("database"), /^fail: .*cannot be opened.*Check GATEWAY_KV/);
  using kv = await Deno.openKv(":memory:");
  const atomic = kv.atomic.bind(kv);
  kv.atomic = () =>
    Object.assign(atomic(), { commit: () => Promise.reject(new Error("read-only")) });
  assert.match((await doctor({ kv }))("database"), /^fail: .*read-only/);
});

Deno.test("with KV switched off, doctor says so and still tries the rest", async () => {
  await using backend = startScriptedBackend();
  const config = { ...BASE, mcpServers: { one: backend.config() } };
  // A process of its own, since the tests that share this one need KV.
  const script = `
    import { runCli } from "./cli.ts";
    delete Deno.openKv;
    Deno.exit(await runCli(["doctor"], JSON.parse(Deno.args[0])));`;
  await using child = spawnDeno(["eval", script, JSON.stringify({ env: ENV, config })]);
  assert.equal((await child.status).code, 1, child.output());
  assert.match(
    child.output(),
    /^FAIL +database .*switched off.*--unstable-kv\n +Fix: Switch it on/m,
  );
  assert.match(child.output(), /^ok +backend one /m);
});

Deno.test("doctor prints fixes for people, and needs a valid configuration", async () => {
  const { code, stdout } = await cli({ env: ENV, config: BASE }, "doctor");
  assert.equal(code, 0);
  assert.match(
    stdout.join("\n"),
    /^warn +configuration .*\n +Fix: Add a backend[^]*0 failures, 1 warning/,
  );
  assert.equal((await cli({ config: BASE }, "doctor")).code, 4);
});

Deno.test("a backend that is slower than the gateway waits for is a warning", async () => {
  await using backend = startScriptedBackend();
  const config = { mcpServers: { one: backend.config() }, limits: { listSeconds: 1e-6 } };
  assert.match((await doctor({ config }))("backend"), /\nwarn: .*Raise limits\.listSeconds/);
});
