import assert from "node:assert/strict";
import { SECOND } from "../../lib/base/clock.ts";
import { createApiKey } from "../support/api_key.ts";
import { assertFails, cli, cliJson } from "../support/cli.ts";
import { TestClock } from "../support/clock.ts";
import { openTestCore } from "../support/core.ts";
import { startGateway } from "../support/gateway.ts";
import { callThrough, ENTRY_POINTS } from "../support/governed.ts";
import { startInfisical } from "../support/infisical.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";

const piping = (options, input) => ({ ...options, stdin: new Blob([input]).stream() });

Deno.test("each store's secret reaches its backend, and its loss stops that backend alone", async (t) => {
  const clock = new TestClock();
  await using infisical = startInfisical(clock);
  await using backend = startScriptedBackend({ era: "modern" });
  const from = (store) =>
    backend.config({ headers: { Authorization: `Bearer \${${store}:TOKEN}` } });
  const config = {
    infisical: infisical.config,
    mcpServers: { env: from("env"), kv: from("kv"), infisical: from("infisical") },
  };
  await using gateway = await startGateway({ clock, config, env: { TOKEN: "in-env" } });
  const operator = { env: gateway.env, kv: gateway.kv, clock, config };
  const { key } = await createApiKey(gateway);
  async function sentTo(name) {
    const { ok, body } = await callThrough("modern", gateway, key, `${name}_echo`);
    assert.ok(ok, JSON.stringify(body));
    return backend.received("tools/call").at(-1).headers.get("authorization");
  }
  async function assertUnavailable(name) {
    const calls = backend.received("tools/call").length;
    for (const entryPoint of ENTRY_POINTS.filter((entryPoint) => entryPoint !== "batch")) {
      const { status, headers, body } = await callThrough(entryPoint, gateway, key, `${name}_echo`);
      assert.equal(status, 503, `${entryPoint}: ${JSON.stringify(body)}`);
      assert.ok(headers.has("retry-after"));
      assert.doesNotMatch(JSON.stringify(body), /TOKEN/);
    }
    assert.equal(backend.received("tools/call").length, calls);
    assert.equal(await sentTo("env"), "Bearer in-env");
  }

  await t.step("before it is set", async () => {
    await assertUnavailable("kv");
    await assertUnavailable("infisical");
    const list = await gateway.fetch("/api/tools", { headers: { "x-api-key": key } });
    assert.deepEqual((await list.json()).tools.map(({ name }) => name), ["env_echo"]);
  });

  await t.step("once it is set, and changed", async () => {
    infisical.secrets.set("/gateway/TOKEN", "in-infisical");
    clock.advance(300 * SECOND);
    assert.equal(await sentTo("infisical"), "Bearer in-infisical");
    for (const value of ["in-kv-1", "in-kv-2"]) {
      await cliJson(piping(operator, `${value}\n`), "secrets set TOKEN");
      clock.advance(5 * SECOND);
      assert.equal(await sentTo("kv"), `Bearer ${value}`);
    }
    const [[listed]] = await cliJson(operator, "secrets list");
    assert.deepEqual(Object.keys(listed), ["name", "updatedAt", "usedBy"]);
    assert.deepEqual(listed.usedBy, ["mcpServers.kv.headers.Authorization"]);
  });

  await t.step("when no header can carry it", async () => {
    const { stderr } = await cli(piping(operator, "in-kv\nX-Admin: yes"), "secrets set TOKEN");
    assert.match(stderr, /cannot be sent in a header/);
    clock.advance(5 * SECOND);
    await assertUnavailable("kv");
  });

  await t.step("once it is deleted", async () => {
    assert.match((await cli(operator, "secrets delete TOKEN")).stderr, /still refers to it/);
    assert.match((await cli(operator, "secrets list")).stderr, /TOKEN, which is not stored/);
    clock.advance(5 * SECOND);
    await assertUnavailable("kv");
  });

  await t.step("no value is in the log, the audit trail or the database", async () => {
    await cliJson(piping(operator, "in-kv-3"), "secrets set TOKEN");
    const stored = await Array.fromAsync(
      gateway.kv.list({ prefix: [] }),
      ({ value }) => new TextDecoder().decode(value),
    );
    const everything = [...gateway.stdout, ...gateway.stderr, ...stored].join("\n");
    assert.match(everything, /kv:TOKEN/);
    assert.doesNotMatch(everything, /in-(env|kv|infisical)|infisical-client-secret/);
    const health = await (await gateway.fetch("/health")).json();
    assert.deepEqual(health.secrets, ["env", "kv", "infisical"]);
  });
});

Deno.test("secrets set drops one newline, and refuses what is no secret", async () => {
  await using core = await openTestCore();
  for (const [input, stored] of [["a\r\n", "a"], ["a\n\n", "a\n"], [" a ", " a "]]) {
    await cliJson(piping(core.setup, input), "secrets set A");
    assert.equal(await core.storedSecrets.read("A"), stored);
  }
  await assertFails(piping(core.setup, "\n"), "secrets set A", 2, /empty/);
  await assertFails(piping(core.setup, "a".repeat(10_001)), "secrets set A", 2, /10000 bytes/);
  await assertFails(piping(core.setup, Uint8Array.of(0xff)), "secrets set A", 2, /UTF-8/);
  await assertFails(piping(core.setup, "a"), "secrets set A=b", 2, /^A secret's name may/);
  await assertFails(piping(core.setup, "a"), "secrets set A b", 2, /too many/);
  await assertFails(core.setup, "secrets delete B", 3, /no secret of that name/);
  assert.equal(await core.storedSecrets.read("A"), " a ");
});
