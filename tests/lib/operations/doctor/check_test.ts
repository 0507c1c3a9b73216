import assert from "node:assert/strict";
import { cli } from "../../../support/cli.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { ENV, withBackend } from "../../base/config/settings.ts";

const GOOD = withBackend({ tools: { "*": { risk: "READ_ONLY" } } });

Deno.test("check touches neither the network nor the database", async () => {
  await using dir = await tempDir();
  const env = { ...ENV, GATEWAY_KV: `${dir.path}/gateway.kv` };
  const { code, stdout } = await cli(
    { env, config: GOOD, fetch: () => assert.fail() },
    "check --strict",
  );
  assert.equal(code, 0);
  assert.match(stdout[0], /^Valid, with 0 warnings: 1 backend at https:\/\/mcp\.example\.com\/mcp/);
  assert.deepEqual(await Array.fromAsync(Deno.readDir(dir.path)), []);
});

Deno.test("check lists every mistake beside the warnings, and exits with 4", async () => {
  const env = { ...ENV, GATEWAY_KEY: "short", PORT: "x" };
  const { code, stdout } = await cli({ env, config: { mcpServers: {} } }, "check --json");
  const { ok, mistakes, warnings } = JSON.parse(stdout[0]);
  assert.deepEqual([code, ok], [4, false]);
  assert.deepEqual([...mistakes, ...warnings].map(({ path }) => path), [
    "GATEWAY_KEY",
    "PORT",
    "mcpServers",
  ]);
});

Deno.test("each warning has a fix, and fails only with --strict", async () => {
  const options = {
    env: { ...ENV, GATEWAY_URL: "http://localhost:9000" },
    config: {
      login: { all: { type: "github", clientId: "a", clientSecret: "hunter2", everyone: true } },
      mcpServers: {
        bare: {
          url: "http://bare.example.com",
          headers: { "X-Api-Key": "hunter2", "X-Plain": "1" },
        },
        held: {
          url: "https://held.example.com",
          tools: { a: { risk: "DESTRUCTIVE", approval: "admin" } },
        },
      },
    },
  };
  async function paths(changes = {}) {
    const config = { ...options.config, ...changes };
    const { code, stdout } = await cli({ ...options, config }, "check --json");
    assert.equal(code, 0);
    assert.doesNotMatch(stdout[0], /hunter2/);
    return JSON.parse(stdout[0]).warnings.map(({ path, fix }) => fix && path);
  }
  assert.deepEqual(await paths(), [
    "PORT",
    "mcpServers.bare.tools",
    "mcpServers.bare.url",
    "login.all.clientSecret",
    "mcpServers.bare.headers.X-Api-Key",
    "login.all.everyone",
    "mcpServers.held.tools.a.approval",
  ]);
  const ruled = await paths({
    access: [{ emails: ["*"], deny: ["hled.*"] }],
    accessMode: "shadow",
  });
  assert.deepEqual(ruled.slice(5, 7), ["accessMode", "access[0].deny"]);
  assert.equal((await cli(options, "check --strict")).code, 4);
});

Deno.test("a secret with an escaped ${ is still written out", async () => {
  const headers = {
    "A-Token": "hunter$${2}",
    "B-Token": "$${a ${env:TOKEN}",
    "C-Token": "$${a} ${env:TOKEN}",
  };
  const config = withBackend({ tools: { "*": { risk: "READ_ONLY" } }, headers });
  const { stdout } = await cli({ env: { ...ENV, TOKEN: "t" }, config }, "check --json");
  const { warnings } = JSON.parse(stdout[0]);
  assert.deepEqual(warnings.map(({ path }) => path.split(".").at(-1)), ["A-Token", "B-Token"]);
});
