import assert from "node:assert/strict";
import { callThrough, ENTRY_POINTS } from "../support/governed.ts";
import { openDeployment, READ_ONLY } from "../support/live_config.ts";
import { ERAS, McpClient, messagesOf, until } from "../support/mcp.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";

const only = (...allow) => ({ access: [{ emails: ["*"], allow }] });
const count = (backend, method) => backend.requests.filter((one) => one.method === method).length;

async function twoBackends(script = {}, env = {}) {
  const stack = new AsyncDisposableStack();
  const [a, b] = [script, {}].map((one) => stack.use(startScriptedBackend(one)));
  const [one, two] = [a, b].map((backend) => backend.config({ tools: READ_ONLY }));
  const live = stack.use(await openDeployment({ mcpServers: { one } }, env));
  return { ...live, a, b, one, two, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

for (const entryPoint of ENTRY_POINTS) {
  Deno.test(`an idle instance's first ${entryPoint} call follows a new revision`, async () => {
    await using test = await twoBackends();
    const gateway = await test.start();
    const call = (name) => callThrough(entryPoint, gateway, test.token, name);
    assert.equal((await call("one_echo")).ok, true);
    await test.apply({ mcpServers: { one: test.one, two: test.two } });
    assert.equal((await call("two_echo")).ok, true);
    await test.apply(only("two.*"));
    assert.equal((await call("one_echo")).ok, false);
    assert.equal(count(test.a, "tools/call"), 1);
  });
}

Deno.test("an untouched backend keeps its session and its cached list", async () => {
  await using test = await twoBackends({ tools: [tool("echo"), tool("more")] });
  const client = await (await test.start()).client();
  await client.toolNames();
  await client.call("one_echo");
  const before = ["initialize", "tools/list"].map((method) => count(test.a, method));
  await test.apply({ mcpServers: { one: test.one, two: test.two } });
  assert.deepEqual(await client.toolNames(), ["one_echo", "one_more", "two_echo"]);
  assert.deepEqual(["initialize", "tools/list"].map((method) => count(test.a, method)), before);

  await test.apply({ mcpServers: { one: { ...test.one, tools: { more: READ_ONLY["*"] } } } });
  assert.deepEqual(await client.toolNames(), ["one_more"]);
  await client.error("tools/call", { name: "one_echo" });
  assert.equal(count(test.a, "initialize"), before[0]);
});

Deno.test("a backend with a new URL is asked for its own list", async () => {
  await using test = await twoBackends({ tools: [tool("old")] });
  const client = await (await test.start()).client();
  assert.deepEqual(await client.toolNames(), ["one_old"]);
  await test.apply({ mcpServers: { one: test.two } });
  assert.deepEqual(await client.toolNames(), ["one_echo"]);
  await client.call("one_echo");
  assert.deepEqual([test.a, test.b].map((one) => count(one, "tools/call")), [0, 1]);
});

/** Its one tool gives its process id, after the URL in `gate` has answered. */
const PROGRAM = `
  const send = (id, rest) => console.log(JSON.stringify({ jsonrpc: "2.0", id, ...rest }));
  for await (const line of (await import("node:readline")).createInterface(process.stdin)) {
    const { id, method, params } = JSON.parse(line);
    if (params?.arguments?.gate) await (await fetch(params.arguments.gate)).text();
    const serverInfo = { name: "pid", version: "1" };
    const result = {
      "initialize": { protocolVersion: "2025-06-18", capabilities: { tools: {} }, serverInfo },
      "tools/list": { tools: [{ name: "pid", inputSchema: { type: "object" } }] },
      "tools/call": { content: [{ type: "text", text: String(Deno.pid) }] },
    }[method];
    if (id !== undefined) send(id, result ? { result } : { error: { code: -32601, message: "No" } });
  }`;

Deno.test("a process outlives other changes, and ends once it is removed and its call is over", async () => {
  const [arrived, release] = [Promise.withResolvers(), Promise.withResolvers()];
  await using gate = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async () => {
    arrived.resolve();
    await release.promise;
    return new Response("go");
  });
  const local = { command: Deno.execPath(), args: ["eval", PROGRAM], tools: READ_ONLY };
  await using test = await openDeployment({ mcpServers: { local } });
  const client = await (await test.start()).client();
  const pidOf = async (args = {}) => Number((await client.call("local_pid", args)).content[0].text);
  const pid = await pidOf();
  const isRunning = () => Promise.try(() => process.kill(pid, 0)).catch(() => false);

  await test.apply({ mcpServers: { local: { ...local, tools: { pid: READ_ONLY["*"] } } } });
  assert.equal(await pidOf(), pid);
  test.clock.advance(6000);
  const running = pidOf({ gate: `http://127.0.0.1:${gate.addr.port}` });
  await arrived.promise;
  await test.apply({ mcpServers: {} });
  assert.deepEqual(await client.toolNames(), []);
  test.clock.advance(6000);
  release.resolve();
  assert.equal(await running, pid);
  test.clock.advance(1000);
  await until(async () => !await isRunning());
});

const blockingSecrets = (tool) => ({
  guardrails: [{ tools: [tool], detect: ["secrets"], action: "block" }],
});

const WHILE_WAITING = {
  "is sent if the new rules allow it": [() => only("one.*"), 200],
  "is refused by the new rules": [() => only("two.*"), 403],
  "is not sent past an approval that it now needs": [(one) => {
    const tools = { echo: { risk: "READ_ONLY", approval: "user" } };
    return { mcpServers: { one: { ...one, tools } } };
  }, 403],
  "is sent after a guardrail for another tool is added": [() => blockingSecrets("one.other"), 200],
  "is sent if a new guardrail passes it": [() => blockingSecrets("*"), 200],
  "is sent at its new price": [(one) => {
    const tools = { echo: { risk: "READ_ONLY", cost: 1 } };
    return { mcpServers: { one: { ...one, tools } } };
  }, 200],
};

for (const [outcome, [change, status]] of Object.entries(WHILE_WAITING)) {
  Deno.test(`a call that waited ${outcome}`, async () => {
    const release = Promise.withResolvers();
    await using test = await twoBackends({ on: { "tools/list": () => release.promise } });
    const gateway = await test.start({ limits: { listSeconds: 60 } });
    const calling = callThrough("rest", gateway, test.token, "one_echo");
    await until(() => count(test.a, "tools/list") > 0);
    await test.apply(change(test.one));
    release.resolve();
    assert.equal((await calling).status, status);
    assert.equal(count(test.a, "tools/call"), Number(status === 200));
  });
}

Deno.test("a held call finishes at its backend after the backend's settings change", async () => {
  const schema = { type: "object", properties: {} };
  const asking = async (call) => {
    await call.ask("elicitation/create", { message: "Sure?", requestedSchema: schema });
    return text("done");
  };
  await using test = await twoBackends({ on: { "tools/call": asking } });
  const capabilities = { elicitation: { form: {} } };
  const client = await (await test.start()).client({ era: "modern", capabilities });
  const { inputRequests, requestState } = await client.call("one_echo");
  await test.apply({ mcpServers: { one: { ...test.one, headers: { "X-Team": "new" } } } });
  await client.toolNames();
  test.clock.advance(6000);
  const inputResponses = { [Object.keys(inputRequests)[0]]: { action: "accept", content: {} } };
  const params = { name: "one_echo", requestState, inputResponses };
  assert.equal((await client.result("tools/call", params)).content[0].text, "done");
});

Deno.test("a legacy client's call that waits for input ends on the terms that it began on", async () => {
  const params = { message: "Sure?", requestedSchema: { type: "object", properties: {} } };
  const inputRequests = { sure: { method: "elicitation/create", params } };
  const asking = (call) =>
    call.params.inputResponses ? text("done") : { resultType: "input_required", inputRequests };
  await using test = await twoBackends({ era: "modern", on: { "tools/call": asking } });
  const capabilities = { elicitation: { form: {} } };
  const client = await (await test.start()).client({ era: "legacy", capabilities });
  const messages = messagesOf(await client.send("tools/call", { name: "one_echo" }));
  const { id } = (await messages.next()).value;
  await test.apply(blockingSecrets("*"));
  await client.post({ id, result: { action: "accept", content: {} } });
  assert.equal((await Array.fromAsync(messages)).at(-1).result.content[0].text, "done");
  assert.equal(count(test.a, "tools/call"), 2);
});

Deno.test("an instance that cannot use an untrusted tool's backend lifts no restriction", async () => {
  await using test = await twoBackends({}, { ONLY_HERE: "a" });
  const [able, unable] = [await test.start(), await test.start({}, { env: { ONLY_HERE: "" } })];
  const one = { ...test.one, tools: { echo: { risk: "EXTERNAL_MUTATION" } } };
  const tools = { echo: { risk: "READ_ONLY", untrusted: true } };
  const two = { ...test.two, headers: { "X-Key": "${env:ONLY_HERE}" }, tools };
  await test.apply({ mcpServers: { one, two }, afterUntrusted: { action: "block" } });
  assert.equal((await callThrough("rest", able, test.token, "two_echo")).status, 200);
  assert.equal((await callThrough("rest", unable, test.token, "one_echo")).status, 503);
});

for (const era of ERAS) {
  Deno.test(`a ${era} stream survives a change, is told of it, and follows it`, async () => {
    await using test = await twoBackends();
    const client = await (await test.start()).client({ era });
    await using stream = await client.listen();
    await until(() => test.a.listeners.size > 0);
    await test.apply({ mcpServers: { one: test.one, two: test.two }, ...only("two.*") });
    await stream.first("notifications/tools/list_changed");
    await until(() => test.b.listeners.size > 0);
    await until(() => (test.clock.advance(1000), test.a.listeners.size === 0));
  });
}

Deno.test("an endpoint comes and goes, and its streams end with it", async () => {
  await using test = await twoBackends();
  const gateway = await test.start();
  const client = Object.assign(new McpClient(gateway, { token: test.token, era: "modern" }), {
    url: `${gateway.url}/mcp/team`,
  });
  await test.apply({ endpoints: { team: { tools: ["one.*"] } } });
  assert.deepEqual(await client.toolNames(), ["one_echo"]);
  await using stream = await client.listen();
  await test.apply({ endpoints: {} });
  await stream.ended;
  assert.equal((await client.request("tools/list")).status, 404);
});

Deno.test("an instance leaves out a backend whose variable it lacks", async () => {
  await using test = await twoBackends({}, { TOKEN: "secret" });
  const lacking = await test.start({}, { env: { TOKEN: undefined } });
  const two = { ...test.two, headers: { Authorization: "${env:TOKEN}" } };
  await test.apply({ mcpServers: { one: test.one, two } });
  assert.deepEqual(await lacking.tools(), ["one_echo"]);
  assert.match(lacking.log.join(), /cannot use all of revision 1.*TOKEN/);
});

Deno.test("an instance that cannot use a revision's rules serves no tool until a rollback", async () => {
  await using test = await twoBackends({}, { TEAM: "ops" });
  const options = { env: { TEAM: undefined } };
  const running = await test.start({}, options);
  await test.apply({ access: [{ groups: ["${env:TEAM}"], allow: ["*"] }] });
  const instances = [running, await test.start({}, options)];
  for (const gateway of instances) {
    for (const entryPoint of ENTRY_POINTS) {
      assert.equal((await callThrough(entryPoint, gateway, test.token, "one_echo")).ok, false);
    }
    assert.equal((await callThrough("rest", gateway, test.token, "one_echo")).status, 503);
  }
  assert.equal(count(test.a, "tools/call"), 0);
  assert.equal((await test.cli("config rollback")).code, 0);
  test.clock.advance(5000);
  for (const gateway of instances) assert.deepEqual(await gateway.tools(), ["one_echo"]);
});

Deno.test("a revision in a newer format is an outage, and not the old rules", async () => {
  await using test = await twoBackends();
  const gateway = await test.start();
  await test.apply(only("two.*"));
  await test.core.store.put({ name: "config_revision", version: 2 }, [1], { value: {} });
  assert.equal((await callThrough("rest", gateway, test.token, "one_echo")).status, 503);
});

Deno.test("a new file is merged with the live changes, while the old deployment keeps its own", async () => {
  await using test = await twoBackends();
  const { one, two } = test;
  const old = await test.start();
  await test.apply({ mcpServers: { one, live: two } });
  const next = await test.start({ mcpServers: { one, filed: two } });
  test.clock.advance(5000);
  assert.deepEqual((await next.tools()).sort(), ["filed_echo", "live_echo", "one_echo"]);
  assert.match(next.log.join(), /Revision 2 is in force, and differs from the file/);
  const oldAgain = await test.start();
  for (const one of [old, oldAgain]) {
    assert.deepEqual((await one.tools()).sort(), ["live_echo", "one_echo"]);
  }
  await test.apply(only("filed.*", "one.*"));
  assert.deepEqual((await next.tools()).sort(), ["filed_echo", "one_echo"]);
  for (const one of [old, oldAgain]) assert.deepEqual(await one.tools(), ["one_echo"]);
  assert.deepEqual(
    test.events.map(({ action }) => action).filter((action) => action.startsWith("config.")),
    ["config.apply", "config.deploy", "config.apply"],
  );
});

Deno.test("a file that conflicts with a live change does not start, and says the way out", async () => {
  await using test = await twoBackends();
  const old = await test.start();
  await test.apply({ defaultTier: "free" });
  await assert.rejects(test.start({ defaultTier: "hobby" }), /defaultTier: .*config export/);
  const config = { ...test.file, defaultTier: "hobby" };
  const { stdout } = await test.cli("doctor", { config });
  assert.match(stdout.join("\n"), /FAIL +live configuration +defaultTier/);
  assert.deepEqual(await old.tools(), ["one_echo"]);
  const path = await test.write(config);
  assert.equal((await test.cli(`config apply ${path} --live-only`, { config })).code, 0);
  assert.deepEqual(await (await test.start({ defaultTier: "hobby" })).tools(), ["one_echo"]);
});

Deno.test("a file that is edited in place can be applied, rolled back and restarted with", async () => {
  await using test = await twoBackends();
  const gateway = await test.start();
  const config = { ...test.file, mcpServers: { two: test.two } };
  for (const [args, name] of [[`apply ${await test.write(config)}`, "two"], ["rollback", "one"]]) {
    assert.equal((await test.cli(`config ${args}`, { config })).code, 0);
    test.clock.advance(5000);
    assert.deepEqual(await gateway.tools(), [`${name}_echo`]);
  }
  const restarted = await test.start(config);
  assert.deepEqual(await restarted.tools(), ["one_echo"], "The restart undid the rollback");
  assert.match(restarted.log.join(), /is in force, and differs from the file/);
});

Deno.test("with no live change, each instance serves its own file", async () => {
  await using test = await twoBackends();
  const [old, next] = [await test.start(), await test.start({ mcpServers: { two: test.two } })];
  test.clock.advance(5000);
  assert.deepEqual([await old.tools(), await next.tools()], [["one_echo"], ["two_echo"]]);
  assert.deepEqual([old.log, await test.revisions.history()], [[], []]);
});

Deno.test("a disabled tool stays so through its backend's removal, a rollback and a restart", async () => {
  await using test = await twoBackends();
  const gateway = await test.start();
  await test.apply({ mcpServers: { one: test.one, two: test.two } });
  await test.cli("tools disable two.echo");
  for (const revision of [0, 1]) await test.cli(`config rollback ${revision}`);
  test.clock.advance(5000);
  assert.equal((await test.revisions.current()).number, 3);
  for (const instance of [gateway, await test.start()]) {
    assert.deepEqual(await instance.tools(), ["one_echo"]);
    assert.equal((await callThrough("rest", instance, test.token, "two_echo")).status, 403);
  }
});
