import assert from "node:assert/strict";
import { BACKUP, held, releasedClock, releasedDatabase } from "../fixtures/fca8e76/open.ts";
import { CONFIG, ENV, startSite } from "../fixtures/fca8e76/site.ts";
import { cliJson } from "../support/cli.ts";
import { connect, McpClient } from "../support/mcp.ts";
import { expectJson, refresh } from "../support/oauth_client.ts";
import { tool } from "../support/scripted_backend.ts";

async function restoredBackup() {
  const kv = await Deno.openKv(":memory:");
  await cliJson({ env: ENV, config: CONFIG, kv, clock: releasedClock() }, `restore ${BACKUP}`);
  return kv;
}

for (const [what, open] of [["database", releasedDatabase], ["backup", restoredBackup]] as const) {
  Deno.test(`a ${what} written by fca8e76 opens whole`, async (t) => {
    using kv = await open();
    await using site = await startSite(kv, releasedClock());
    const { gateway, backend, operator, direct } = site;
    backend.script.tools.push(tool("added_since"));
    const token = held.tokens.access_token;

    await t.step("the audit trail", async () => {
      const trail = await cliJson(operator, "audit list");
      assert.equal(trail.find(({ action }) => action === "tools/call").user, "member@example.com");
      assert.ok(trail.some(({ action }) => action === "user.suspend"));
    });

    await t.step("an access token, its MCP session, a secret and credits", async () => {
      await new McpClient(direct, { token, sessionId: held.sessionId }).call("wiki_echo");
      assert.equal(backend.received("tools/call")[0].headers.get("x-token"), "wiki-secret");
      await gateway.restart();
      const [tenant] = await cliJson(operator, "tenants show research");
      assert.deepEqual([tenant.tier, tenant.creditsUsed], ["metered", 6]);
    });

    await t.step("pins: a withdrawn tool and a new one are withheld", async () => {
      assert.deepEqual(await (await connect(direct, { token })).toolNames(), ["wiki_echo"]);
    });

    await t.step("a machine's token, an API key and a revoked one", async () => {
      for (const token of [held.machineToken, held.key]) {
        await (await connect(direct, { token })).call("wiki_echo");
      }
      const headers = { "x-api-key": held.revokedKey };
      await expectJson(await gateway.fetch("/api/tools", { headers }), 401);
    });

    await t.step("a refresh token and its registered client", async () => {
      const { access_token } = await expectJson(await refresh(gateway, held.tokens), 200);
      await (await connect(direct, { token: access_token })).call("wiki_echo");
    });

    await t.step("a browser session, a password and a suspension", async () => {
      const page = await gateway.fetch("/account", { headers: { cookie: held.cookie } });
      assert.match(await page.text(), /member@example\.com/);
      assert.ok(await gateway.isSignedIn((await gateway.logIn("member@example.com")).browser));
      assert.match((await gateway.logIn("suspended@example.com")).page.html, /is suspended/);
    });

    await t.step("the keys that sign identity tokens", async () => {
      const { keys } = await expectJson(await gateway.fetch("/.well-known/jwks.json"), 200);
      assert.ok(keys.some(({ kid }) => kid === held.signingKeyId));
    });
  });
}
