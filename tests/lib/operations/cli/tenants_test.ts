import assert from "node:assert/strict";
import { SECOND } from "../../../../lib/base/clock.ts";
import { personId } from "../../../../lib/identity/identity.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { openTestCore } from "../../../support/core.ts";

const ANALYST = "analyst@example.com";

function principal(subject: string) {
  const identity = { provider: "corp", subject, email: ANALYST, groups: [] };
  return { id: personId(identity), identity, client: "test", scopes: [] };
}

Deno.test("a tenant is shown and changed by its label, and the gateway follows", async () => {
  await using core = await openTestCore({ config: { tiers: { team: { creditsPerMonth: 50 } } } });
  const tenant = await core.tenants.of(principal("a"));
  await core.credits.reserve(tenant, 7);
  async function after(args) {
    await cliJson(core.setup, `tenants ${args}`);
    core.clock.advance(5 * SECOND);
    const { tier, suspended } = await core.tenants.of(principal("a"));
    return [tier.name, suspended];
  }

  assert.deepEqual(await after(`set-tier ${ANALYST} team`), ["team", false]);
  assert.match((await cli(core.setup, `tenants show ${tenant.id}`)).stdout.join(), /used +7 of 50/);
  assert.deepEqual(await after("suspend Analyst@example.com"), ["team", true]);
  assert.match(
    (await cli(core.setup, "tenants list")).stdout[1],
    /example.com +suspended +team +7$/,
  );
  assert.deepEqual(await after(`set-tier ${tenant.id} --clear`), ["pro", true]);
  assert.deepEqual(await after(`resume ${ANALYST}`), ["pro", false]);
  const [[listed]] = await cliJson(core.setup, "tenants list");
  assert.deepEqual([listed.id, listed.creditsUsed, listed.suspended], [tenant.id, 7, false]);

  const events = await cliJson(core.setup, `audit list --tenant ${tenant.id}`);
  assert.deepEqual(await cliJson(core.setup, `audit list --tenant ${ANALYST}`), events);
  assert.deepEqual(events.reverse().map(({ action, detail }) => [action, detail]), [
    ["tenant.set_tier", `${ANALYST}: from none to team`],
    ["tenant.suspend", ANALYST],
    ["tenant.set_tier", `${ANALYST}: from team to none`],
    ["tenant.resume", ANALYST],
  ]);
});

Deno.test("an unknown or ambiguous tenant, or an unknown tier, changes nothing", async () => {
  await using core = await openTestCore();
  const { id } = await core.tenants.of(principal("a"));
  await core.tenants.of(principal("b"));
  await assertFails(core.setup, `tenants suspend ${ANALYST}`, 2, new RegExp(`Several.*${id}`));
  await assertFails(core.setup, `tenants show ${"x".repeat(5000)}`, 3, /No tenant/);
  await assertFails(core.setup, `tenants set-tier ${id} gold`, 2, /no tier/);
  await assertFails(core.setup, `tenants set-tier ${id}`, 2, /TIER or --clear/);
  await assertFails(core.setup, `tenants set-tier ${id} pro --clear`, 2, /TIER or --clear/);
  assert.deepEqual(await cliJson(core.setup, "audit list"), []);
});

Deno.test("a key that is given in place of a name is not repeated in the error", async () => {
  await using core = await openTestCore();
  const key = `mcpgw_ak_${"Zq7".repeat(14)}`;
  await assertFails(core.setup, `tenants show ${key}`, 3, /label "\[redacted\]"/);
  await assertFails(core.setup, `keys create --email ${key}`, 2, /^"\[redacted\]" is no email/);
});
