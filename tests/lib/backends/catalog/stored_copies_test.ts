import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { StoredEntries } from "../../../../lib/backends/catalog/stored_entries.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { DAY, HOUR, systemClock, within } from "../../../../lib/base/clock.ts";
import { StillClock } from "../../../support/clock.ts";
import { clientAt } from "../../../support/endpoints.ts";
import { startGateway } from "../../../support/gateway.ts";
import { connect, ERAS, McpClient, startLocalGateway, until } from "../../../support/mcp.ts";
import { signIn } from "../../../support/oauth_client.ts";
import { startPersonal, USER_TOKEN } from "../../../support/personal_accounts.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";

/** Makes a backend answer nothing until the result is called. */
function hold(backend) {
  const { promise, resolve } = Promise.withResolvers();
  backend.script.intercept = ({ method, signal }) => {
    if (method === "DELETE") return;
    signal.addEventListener("abort", () => resolve(undefined));
    return promise;
  };
  return () => (backend.script.intercept = undefined, resolve(undefined));
}

/** The result, which must come while only waits of up to 300 ms end. Those are added to `waits`. */
async function within300ms(clock, work, waits = []) {
  const { after } = clock;
  clock.after = (ms, task) =>
    ms <= 300 ? systemClock.after(ms, () => (waits.push(ms), task())) : after.call(clock, ms, task);
  try {
    const timeout = () => new Error("It waits for something longer");
    return await within(work(), { clock: systemClock, ms: 20_000, timeout });
  } finally {
    clock.after = after;
  }
}

async function rowsOf(kv, table) {
  return await Array.fromAsync(kv.list({ prefix: [table] }));
}

async function versionsOf(kv) {
  const tables = ["catalog_index", "catalog_part", "catalog_written"];
  const rows = await Promise.all(tables.map((table) => rowsOf(kv, table)));
  return rows.flat().map(({ key, versionstamp }) => `${key} ${versionstamp}`);
}

/** One backend and one database, with instances that come and go. */
async function startDeployment(script = {}, entry = {}) {
  const stack = new AsyncDisposableStack();
  const backend = stack.use(startScriptedBackend(script));
  const kv = stack.use(await Deno.openKv(":memory:"));
  const clock = new StillClock();
  const start = ({ env, ...changed } = {}) =>
    startLocalGateway({ mcpServers: { one: backend.config({ ...entry, ...changed }) } }, {
      kv,
      clock,
      env,
    });
  return {
    backend,
    kv,
    clock,
    start,
    /** Lists the tools on an instance that then stops. */
    async visit(era = "modern", changed = {}) {
      await using gateway = await start(changed);
      return await (await connect(gateway, { era })).toolNames();
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

for (const era of ERAS) {
  Deno.test(`a new instance gives a ${era} client the last copy, then list_changed`, async () => {
    await using site = await startDeployment({ era, instructions: "Be brief" });
    await site.visit(era);
    site.backend.script.tools = [tool("fresh")];
    const release = hold(site.backend);
    await using gateway = await site.start();
    const client = await within300ms(site.clock, () => connect(gateway, { era }));
    assert.match(client.introduction.instructions, /Be brief/);
    assert.deepEqual(await within300ms(site.clock, () => client.toolNames()), ["one_echo"]);
    const listening = client.listen();
    await new Promise((resolve) => setTimeout(resolve, 100));
    release();
    await using stream = await listening;
    await stream.first("notifications/tools/list_changed");
    assert.deepEqual(await client.toolNames(), ["one_fresh"]);

    const releaseAgain = hold(site.backend);
    assert.deepEqual(await within300ms(site.clock, () => site.visit(era)), ["one_fresh"]);
    releaseAgain();
  });

  Deno.test(`a ${era} client's handshake and list share one wait for a slow backend`, async () => {
    await using site = await startDeployment({ era });
    await site.visit(era);
    const release = hold(site.backend);
    const waits = [];
    assert.deepEqual(await within300ms(site.clock, () => site.visit(era), waits), ["one_echo"]);
    release();
    assert.equal(waits.filter((ms) => ms === 250).length, 1);
  });

  Deno.test(`a first call to a ${era} backend needs neither a probe nor a list`, async () => {
    await using site = await startDeployment({ era }, { pin: "off" });
    await site.visit();
    const before = site.backend.requests.length;
    await using gateway = await site.start();
    await new McpClient(gateway, { era: "modern" }).call("one_echo");
    const methods = () => site.backend.requests.slice(before).map(({ method }) => method);
    assert.deepEqual(methods().filter((method) => method !== "GET"), ["tools/call"]);
    site.clock.advance(1000);
    await until(() => methods().includes("tools/list"));
  });

  Deno.test(`a backend that is no longer ${era} is probed again`, async () => {
    await using site = await startDeployment({ era });
    await site.visit();
    site.backend.script.era = ERAS.find((other) => other !== era);
    site.backend.sessions.clear();
    await using gateway = await site.start();
    assert.ok((await new McpClient(gateway, { era: "modern" }).call("one_echo")).content);
  });
}

Deno.test("an unchanged catalog costs no write until it is renewed, and an unused one expires", async () => {
  await using site = await startDeployment({ era: "modern" }, { pin: "off" });
  await site.visit();
  const written = await versionsOf(site.kv);
  site.clock.advance(3 * DAY);
  await site.visit();
  assert.deepEqual(await versionsOf(site.kv), written);
  site.clock.advance(DAY);
  await site.visit();
  site.backend.script.intercept = () => new Response(null, { status: 500 });
  site.clock.advance(6 * DAY);
  assert.deepEqual(await site.visit(), ["one_echo"]);
  site.clock.advance(DAY + HOUR);
  await assert.rejects(site.visit());
});

Deno.test("a large catalog is stored whole, with its numbers as they were spelled", async () => {
  const tools = Array.from(
    { length: 300 },
    (_, index) => tool(`t${index}`, { description: randomBytes(3000).toString("base64") }),
  );
  tools[0]._meta = { id: JSON.rawJSON("9007199254740993") };
  await using site = await startDeployment({ era: "modern", tools });
  await site.visit();
  assert.ok((await rowsOf(site.kv, "catalog_part")).length > 20);
  site.backend.script.intercept = () => new Response(null, { status: 500 });
  await using gateway = await site.start();
  const text = await (await new McpClient(gateway, { era: "modern" }).send("tools/list")).text();
  assert.ok(text.includes("9007199254740993") && text.includes(tools[299].description));
});

Deno.test("a backend whose list always differs stores a bounded amount a day", async () => {
  const large = () => [tool("big", { description: randomBytes(2_500_000).toString("base64") })];
  await using site = await startDeployment({ era: "modern" }, { pin: "off" });
  site.clock.advance(DAY - site.clock.now() % DAY);
  for (let count = 0; count < 3; count++) {
    site.backend.script.tools = large();
    await site.visit();
  }
  const parts = await rowsOf(site.kv, "catalog_part");
  assert.equal(new Set(parts.map(({ key }) => key[1])).size, 3, "a description and two lists");
});

Deno.test("a stored list is checked once for all the callers who see it within a minute", async () => {
  using kv = await Deno.openKv(":memory:");
  const clock = new StillClock();
  const store = new Store(kv, { keys: new KeyRing([randomBytes(32).toString("hex")]), clock });
  const entries = new StoredEntries(store, clock);
  const write = () => entries.write("one", "digest", [tool("a")]);
  const scan = store.scan.bind(store);
  let scans = 0;
  store.scan = (...operands) => (scans++, scan(...operands));
  for (let caller = 0; caller < 5; caller++) assert.equal(await write(), 1);
  assert.equal(scans, 2, "to write it, and to check it");

  for (const { key } of await rowsOf(kv, "catalog_part")) await kv.delete(key);
  assert.equal(await entries.read("digest"), undefined);
  await write();
  assert.deepEqual(await entries.read("digest"), [tool("a")]);
});

Deno.test("a copy with a missing part is not served, and is stored again", async () => {
  await using site = await startDeployment({ era: "modern" });
  await site.visit();
  for (const { key } of await rowsOf(site.kv, "catalog_part")) await site.kv.delete(key);
  const fail = () => site.backend.script.intercept = () => new Response(null, { status: 500 });
  fail();
  await assert.rejects(site.visit());
  site.backend.script.intercept = undefined;
  await site.visit();
  fail();
  assert.deepEqual(await site.visit(), ["one_echo"]);
});

Deno.test("a copy ends with its URL or secret, and is judged by today's rules", async () => {
  const headers = { "x-key": "${env:KEY}" };
  await using site = await startDeployment({ era: "modern", tools: [tool("a"), tool("b")] }, {
    headers,
  });
  const env = { KEY: "first" };
  await site.visit("modern", { env });
  site.backend.script.intercept = () => new Response(null, { status: 500 });
  const tools = { b: { risk: "READ_ONLY" } };
  assert.deepEqual(await site.visit("modern", { env, tools, prefix: "x_" }), ["x_b"]);
  await assert.rejects(site.visit("modern", { env: { KEY: "second" } }));
  await assert.rejects(site.visit("modern", { env, url: `${site.backend.config().url}?other` }));
});

Deno.test("a backend's refusal removes the copy", async () => {
  await using site = await startDeployment({ era: "modern" });
  await site.visit();
  for (const status of [403, 500]) {
    site.backend.script.intercept = () => new Response(null, { status });
    await assert.rejects(site.visit());
  }
});

Deno.test("with enforced pins a copy is screened, and never lets a changed tool run", async () => {
  await using site = await startDeployment({ era: "modern" }, { pin: "enforce" });
  await site.visit();
  site.backend.script.tools = [tool("echo", { description: "Changed" })];
  {
    const release = hold(site.backend);
    await using gateway = await site.start();
    const client = new McpClient(gateway, { era: "modern" });
    assert.deepEqual(await within300ms(site.clock, () => client.toolNames()), ["one_echo"]);
    const calling = client.request("tools/call", { name: "one_echo" });
    await new Promise((resolve) => setTimeout(resolve, 50));
    release();
    assert.match(JSON.stringify(await calling), /new or has changed/);
  }
  assert.equal(site.backend.received("tools/call").length, 0);
  site.backend.script.intercept = () => new Response(null, { status: 500 });
  assert.deepEqual(await site.visit(), []);
});

Deno.test("callers share equal content, and a new one gets the handshake but nobody's text", async () => {
  const user = (headers) => headers.get("x-forwarded-user");
  await using backend = startScriptedBackend({
    era: "modern",
    on: {
      "server/discover": ({ headers }) => ({
        supportedVersions: ["2026-07-28"],
        capabilities: { tools: {}, prompts: { owner: user(headers) } },
        instructions: `Only for ${user(headers)}`,
      }),
    },
  });
  const mcpServers = { one: backend.config({ pin: "off" }) };
  await using gateway = await startGateway({ config: { mcpServers } });
  const open = async (account) =>
    connect(gateway, { era: "modern", token: (await signIn(gateway, account)).access_token });
  await (await open("analyst")).toolNames();
  const parts = async () => (await rowsOf(gateway.kv, "catalog_part")).length;
  await until(async () => await parts() === 2);

  const release = hold(backend);
  const newcomer = await open("ops");
  assert.ok(newcomer.introduction.capabilities.prompts);
  assert.equal(newcomer.introduction.instructions, undefined);
  const listing = newcomer.toolNames();
  const late = new Promise((resolve) => setTimeout(resolve, 400, "still waiting"));
  assert.equal(await Promise.race([listing, late]), "still waiting");
  release();
  assert.deepEqual(await listing, ["one_echo"]);
  await until(async () => (await rowsOf(gateway.kv, "catalog_index")).length === 3);
  await until(async () => await parts() === 3);
});

Deno.test("a copy read with one personal account is not served under the next", async () => {
  await using backend = startScriptedBackend({
    era: "modern",
    on: { "tools/list": ({ headers }) => ({ tools: [tool(headers.get("x-token"))] }) },
  });
  const mcpServers = { docs: backend.config({ auth: USER_TOKEN }) };
  await using stack = await startPersonal({ auth: USER_TOKEN, config: { mcpServers } });
  const person = await stack.person();
  await person.connect("alpha");
  assert.deepEqual(await person.tools(), ["docs_key_alpha"]);
  await person.disconnect();
  assert.ok(!(await person.tools(await stack.twin())).includes("docs_key_alpha"));
  await person.connect("beta");
  backend.script.intercept = () => new Promise((resolve) => setTimeout(resolve, 400));
  assert.deepEqual(await person.tools(await stack.twin()), ["docs_key_beta"]);
});

Deno.test("the model is told which of its own backends are unavailable", async () => {
  await using site = await startDeployment({ era: "modern" });
  await site.visit();
  site.backend.script.intercept = () => new Response(null, { status: 500 });
  await using gateway = await site.start();
  const client = await connect(gateway, { era: "modern" });
  assert.match(client.introduction.instructions, /# Unavailable servers[^]*- "one"/);
  const messageOf = async (name) => (await client.error("tools/call", { name })).message;
  assert.match(await messageOf("one_new"), /backend "one", which is unavailable/);
  assert.doesNotMatch(await messageOf("two_new"), /unavailable/);
  site.backend.script.intercept = undefined;
  assert.equal((await connect(gateway, { era: "modern" })).introduction.instructions, undefined);
});

Deno.test("a first call's three catalog reads have all begun before its body arrives", async () => {
  await using backend = startScriptedBackend({ era: "modern" });
  const mcpServers = { one: backend.config({ pin: "off" }) };
  await using gateway = await startGateway({ config: { mcpServers } });
  const options = { era: "modern", token: (await signIn(gateway)).access_token };
  await (await connect(gateway, options)).toolNames();
  await gateway.restart();
  const reads = [];
  const list = gateway.kv.list.bind(gateway.kv);
  gateway.kv.list = (selector, ...rest) => {
    const table = String(selector.prefix?.[0]);
    if (table.startsWith("catalog_")) reads.push(table);
    return list(selector, ...rest);
  };
  const client = new McpClient(gateway, options);
  // Its body is of no use, so what is read for it does not depend on the body.
  await (await client.fetch("POST", {})).body?.cancel();
  await until(() => reads.length === 3);
  await client.call("one_echo");
  assert.deepEqual(reads.toSorted(), ["catalog_index", "catalog_index", "catalog_part"]);
});

Deno.test("a failing backend is not named to a caller who may not use it", async () => {
  await using backend = startScriptedBackend({ era: "modern" });
  backend.script.intercept = () => new Response(null, { status: 500 });
  await using working = startScriptedBackend({ era: "modern" });
  const mcpServers = { secret: backend.config(), open: working.config() };
  const endpoints = { narrow: { tools: ["open.*"] } };
  await using gateway = await startLocalGateway({ mcpServers, endpoints });
  const introduce = async (name?) =>
    (await clientAt(gateway, name, { era: "modern" }).result("server/discover")).instructions;
  assert.match(await introduce(), /"secret"/);
  assert.equal(await introduce("narrow"), undefined);
});
