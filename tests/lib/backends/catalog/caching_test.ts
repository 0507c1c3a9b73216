import assert from "node:assert/strict";
import { startGateway } from "../../../support/gateway.ts";
import { connect, ERAS, McpClient, until } from "../../../support/mcp.ts";
import { signIn } from "../../../support/oauth_client.ts";
import { OPS, startPersonal, USER_TOKEN } from "../../../support/personal_accounts.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";

Deno.test("one caller's catalog is another's only if the backend or the operator says so", async () => {
  const personal = (hints?) => ({
    "tools/list": ({ headers }) => ({ tools: [tool(headers.get("x-forwarded-user"))], ...hints }),
  });
  await using legacy = startScriptedBackend({ on: personal() });
  await using stateless = startScriptedBackend({ keepsSessions: false, on: personal() });
  await using modern = startScriptedBackend({ era: "modern", on: personal({ ttlMs: 60_000 }) });
  await using open = startScriptedBackend({
    era: "modern",
    on: personal({ cacheScope: "public" }),
  });
  await using shared = startScriptedBackend({ on: personal() });
  await using gateway = await startGateway({
    config: {
      mcpServers: {
        legacy: legacy.config(),
        stateless: stateless.config(),
        modern: modern.config(),
        open: open.config(),
        shared: shared.config({ sharedCatalog: true }),
      },
    },
  });
  for (const user of ["analyst", "ops"]) {
    const token = (await signIn(gateway, user)).access_token;
    for (const era of ERAS) {
      const client = await connect(gateway, { era, token });
      const own = [`legacy_${user}`, `stateless_${user}`, `modern_${user}`];
      assert.deepEqual(await client.toolNames(), [...own, "open_analyst", "shared_analyst"]);
      if (user === "ops") await client.error("tools/call", { name: "modern_analyst" });
      if (era === "legacy") continue;
      const { cacheScope, resultType, ttlMs } = await client.result("tools/list");
      assert.deepEqual([cacheScope, resultType, typeof ttlMs], ["private", "complete", "number"]);
    }
  }
  assert.equal(open.received("tools/list").length, 1);
  assert.equal(shared.received("tools/list").length, 1);
});

Deno.test("a catalog read with a personal account is not shared, even if called public", async () => {
  await using backend = startScriptedBackend({
    era: "modern",
    on: {
      "tools/list": ({ headers }) => ({
        tools: [tool(headers.get("x-token"))],
        cacheScope: "public",
      }),
    },
  });
  const mcpServers = { docs: backend.config({ auth: USER_TOKEN }) };
  await using stack = await startPersonal({ auth: USER_TOKEN, config: { mcpServers } });
  const people = { alpha: await stack.person(), beta: await stack.person(OPS) };
  for (const [account, person] of Object.entries(people)) await person.connect(account);
  for (const [account, person] of Object.entries(people)) {
    assert.deepEqual(await person.tools(), [`docs_key_${account}`]);
  }
});

for (const era of ERAS) {
  Deno.test(`even a shared ${era} catalog is kept by client capabilities`, async () => {
    const on = {
      "tools/list": ({ capabilities }) => ({
        tools: [tool(capabilities.roots ? "rich" : "plain")],
      }),
    };
    await using relay = await startScriptedRelay({
      a: { era, on, config: { sharedCatalog: true } },
    });
    const rich = await connect(relay.gateway, { capabilities: { roots: {} } });

    assert.deepEqual(await rich.toolNames(), ["a_rich"]);
    assert.deepEqual(await (await connect(relay.gateway)).toolNames(), ["a_plain"]);
  });

  Deno.test(`concurrent first requests share one fetch from a ${era} backend`, async () => {
    await using relay = await startScriptedRelay({ a: { era } });
    const client = new McpClient(relay.gateway);

    await Promise.all(
      Array.from({ length: 10 }, () => [client.toolNames(), client.call("a_echo")]).flat(),
    );

    assert.equal(relay.backends.a.received("tools/list").length, 1);
    assert.equal(relay.backends.a.sessions.size, era === "legacy" ? 1 : 0);
  });

  Deno.test(`a stale ${era} catalog is served while it is fetched again`, async () => {
    await using relay = await startScriptedRelay({ a: { era } });
    const { a } = relay.backends;
    const client = await connect(relay.gateway);
    await client.toolNames();
    await using stream = await client.listen();
    const answered = Promise.withResolvers<void>();
    a.script.on["tools/list"] = () => answered.promise;
    a.script.tools = [tool("new")];
    relay.clock.advance(31_000);

    assert.deepEqual(await client.toolNames(), ["a_echo"]);
    answered.resolve();
    await stream.first("notifications/tools/list_changed");
    assert.deepEqual(await client.toolNames(), ["a_new"]);
  });

  for (const clientEra of ERAS) {
    Deno.test(`after a ${era} list_changed, a ${clientEra} list is fresh anywhere`, async () => {
      await using relay = await startScriptedRelay({ a: { era } });
      const { a } = relay.backends;
      const here = await connect(relay.gateway, { era: clientEra });
      const there = here.at(await relay.addInstance());
      for (const client of [here, there]) await client.toolNames();
      await using stream = await here.listen();
      await until(() => a.listeners.size);

      a.script.tools = [tool("new")];
      a.broadcast("notifications/tools/list_changed");
      await stream.first("notifications/tools/list_changed");

      await here.call("a_new");
      assert.deepEqual(await there.toolNames(), ["a_new"]);
    });
  }
}

Deno.test("a list is private if any of its pages is", async () => {
  const on = {
    "tools/list": ({ params }) =>
      params.cursor ? { tools: [], cacheScope: "public" } : { tools: [], nextCursor: "2" },
  };
  await using relay = await startScriptedRelay({ a: { on } });
  for (let session = 0; session < 2; session++) await (await connect(relay.gateway)).toolNames();

  assert.equal(relay.backends.a.received("tools/list").length, 4);
});

Deno.test("a copy stands in for a failing backend, but not for one that denies", async () => {
  await using relay = await startScriptedRelay({ a: {}, b: {} });
  const client = await connect(relay.gateway);
  await client.toolNames();
  relay.backends.a.script.on["tools/list"] = () => new Response(null, { status: 500 });
  relay.backends.b.script.on["tools/list"] = () => new Response(null, { status: 403 });
  relay.clock.advance(31_000);

  await until(async () => (await client.toolNames()).length < 2);
  assert.deepEqual(await client.toolNames(), ["a_echo"]);
});

Deno.test("a call asks no other backend for anything", async () => {
  const hang = { intercept: (call) => call.hang() };
  const config = { prefix: "", tools: { "list_*": { risk: "READ_ONLY" } } };
  await using relay = await startScriptedRelay({ bare: { ...hang, config }, other: hang, a: {} });

  await new McpClient(relay.gateway).call("a_echo");

  assert.equal(relay.backends.bare.requests.length + relay.backends.other.requests.length, 0);
});

Deno.test("an unknown name causes another look, at a bounded rate", async () => {
  await using relay = await startScriptedRelay({ a: {} }, { limits: { catalogSeconds: 3600 } });
  const { a } = relay.backends;
  const client = await connect(relay.gateway);
  for (let count = 0; count < 10; count++) await client.error("tools/call", { name: "a_new" });
  assert.ok(a.received("tools/list").length <= 2);

  a.script.tools.push(tool("new"));
  relay.clock.advance(2001);
  await client.call("a_new");
});

for (const era of ERAS) {
  for (const backendEra of ERAS) {
    Deno.test(`a warm call from ${era} to ${backendEra} waits for no KV operation`, async () => {
      using kv = await Deno.openKv(":memory:");
      let isWarm = false;
      const failing = new Proxy(kv, {
        get: (target, name) => (...args) => {
          if (isWarm) throw new Error("KV is down");
          return target[name](...args);
        },
      });
      await using relay = await startScriptedRelay({ a: { era: backendEra } }, { kv: failing });
      const client = await connect(relay.gateway, { era });
      await client.call("a_echo");
      const before = relay.backends.a.requests.length;

      isWarm = true;
      await client.call("a_echo").finally(() => isWarm = false);

      assert.equal(relay.backends.a.requests.length, before + 1);
    });
  }
}
