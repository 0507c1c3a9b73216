import assert from "node:assert/strict";
import { createApiKey } from "../support/api_key.ts";
import { cliJson } from "../support/cli.ts";
import { startGateway } from "../support/gateway.ts";
import { connect } from "../support/mcp.ts";
import { expectJson, refresh, signIn } from "../support/oauth_client.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";
import { signedInBrowser } from "../support/signed_in.ts";
import { tempDir } from "../support/temp_dir.ts";

Deno.test("a backup restored into an empty database serves the old credentials", async () => {
  await using dir = await tempDir();
  await using backend = startScriptedBackend();
  using original = await Deno.openKv(":memory:");
  using empty = await Deno.openKv(":memory:");
  let current = original;
  const kv = new Proxy(original, { get: (_, name) => current[name].bind(current) });
  const config = { mcpServers: { one: backend.config({ headers: { "X-Token": "${kv:A}" } }) } };
  await using gateway = await startGateway({ config, kv });
  const operator = { env: gateway.env, clock: gateway.clock, config };
  await cliJson({ ...operator, kv, stdin: new Blob(["kept-secret"]).stream() }, "secrets set A");
  const tokens = await signIn(gateway);
  const { key } = await createApiKey(gateway);
  const session = await connect(gateway, { token: tokens.access_token });
  await session.call("one_echo");
  const browser = await signedInBrowser(gateway);

  const file = `${dir.path}/gateway.backup`;
  const [{ records }] = await cliJson({ ...operator, kv }, `backup ${file}`);
  const stored = (await Deno.readTextFile(file)).trim().split("\n").map((line) => JSON.parse(line))
    .map(({ key, value = "" }) => `${key} ${atob(value)}`).join();
  for (const clear of ["kept-secret", "analyst@example.com", key, tokens.access_token]) {
    assert.ok(!stored.includes(clear), clear);
  }
  const [{ written }] = await cliJson({ ...operator, kv: empty }, `restore ${file}`);
  assert.equal(written, records);
  const late = await createApiKey(gateway);
  current = empty;
  await gateway.restart();

  await session.call("one_echo");
  await (await connect(gateway, { token: key })).call("one_echo");
  assert.equal(backend.received("tools/call").length, 3);
  assert.equal(backend.requests.at(-1).headers.get("x-token"), "kept-secret");
  await expectJson(await refresh(gateway, tokens), 200);
  assert.equal((await browser.request(`${gateway.url}/account`)).status, 200);
  await expectJson(await gateway.fetch("/api/tools", { headers: { "x-api-key": late.key } }), 401);
  const trail = await cliJson({ ...operator, kv }, "audit list");
  assert.ok(trail.some(({ action }) => action === "backup.restore"));
});
