import assert from "node:assert/strict";
import { SECOND } from "../../../../lib/base/clock.ts";
import { ADMIN } from "../../../support/admin.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { startConsole } from "../../../support/console_stack.ts";
import { assertRefused, pingStatus } from "../../../support/oauth_checks.ts";
import { ANALYST, REDIRECT_URI, refresh, signIn } from "../../../support/oauth_client.ts";

Deno.test("clients and grants are listed, shown and ended", async (t) => {
  const clients = { portal: { redirectUris: [REDIRECT_URI] } };
  await using stack = await startConsole({ config: { clients } });
  const { gateway, operator, clock } = stack;
  const run = async (args) => (await cliJson(operator, args))[0];
  const first = await stack.connectClient();
  const { client, client: { client_id: id } } = first;
  const portal = { client_id: "portal", redirect_uris: [REDIRECT_URI] };
  const all = [
    first,
    await signIn(gateway, ADMIN, { client }),
    await signIn(gateway, ANALYST, { client: portal }),
    await signIn(gateway, ADMIN, { client: portal }),
  ];
  function statuses() {
    clock.advance(5 * SECOND);
    return Promise.all(all.map(({ access_token }) => pingStatus(gateway, access_token)));
  }

  await t.step("no credential is printed", async () => {
    assert.deepEqual((await run("clients list")).map((one) => [one.id, one.source]), [[
      "portal",
      "configured",
    ], [id, "registered"]]);
    const { name, grants } = await run(`clients show ${id}`);
    assert.deepEqual([name, grants.map(({ user }) => user).sort()], ["Desk assistant", [
      ANALYST,
      ADMIN,
    ]]);
    assert.equal((await run("grants list")).length, 4);
    for (const args of ["clients list", `clients show ${id}`, "grants list"]) {
      assert.match((await cli(operator, args)).stdout.join("\n"), /Desk assistant/);
      assert.doesNotMatch(JSON.stringify(await run(args)), /token|secret|hash/i);
    }
  });

  await t.step("one grant, then all of a client's", async () => {
    const [grant, ...rest] = await run(`grants list --user ${ANALYST} --client portal`);
    assert.deepEqual(rest, []);
    await run(`grants revoke ${grant.id}`);
    assert.deepEqual(await statuses(), [200, 200, 401, 200]);
    await assertFails(operator, `grants revoke ${grant.id}`, 3, /No grant/);
    assert.equal((await run("grants revoke --client portal")).grants, 1);
    assert.deepEqual(await statuses(), [200, 200, 401, 401]);
  });

  await t.step("deleting a client ends its grants", async () => {
    assert.equal((await run(`clients delete ${id}`)).grants, 2);
    assert.deepEqual(await statuses(), [401, 401, 401, 401]);
    await assertRefused(refresh(gateway, first), "invalid_client", 401);
  });

  await t.step("mistakes are named", async () => {
    await assertFails(operator, `clients show ${id}`, 3, /No client/);
    await assertFails(operator, "clients delete portal", 2, /in the configuration/);
    await assertFails(operator, "grants revoke", 2, /either/);
    await assertFails(operator, "grants revoke --client absent", 3, /No client/);
    await assertFails(operator, "grants list --user nobody@example.com", 3, /Nobody/);
    await assertFails(operator, "users revoke usr_nobody", 3, /Nobody/);
  });
});
