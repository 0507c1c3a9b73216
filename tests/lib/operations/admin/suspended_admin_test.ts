import assert from "node:assert/strict";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { APPROVALS } from "../../../../lib/governance/approvals/records.ts";
import { ADMIN } from "../../../support/admin.ts";
import { decide, postDecision, startApproving } from "../../../support/approvals.ts";
import { eventsOf } from "../../../support/audited.ts";
import { cli, cliJson } from "../../../support/cli.ts";
import { beforeCommitTo } from "../../../support/commits.ts";
import { post } from "../../../support/console_stack.ts";
import { startPasswordGateway } from "../../../support/passwords.ts";

const OTHER = "other@example.com";

for (const verb of ["suspend", "revoke"]) {
  Deno.test(`users ${verb} ends an admin's invitations for good, and nobody else's`, async () => {
    await using gateway = await startPasswordGateway({}, { admins: { emails: [ADMIN, OTHER] } });
    const invite = ({ browser }, address) =>
      post(browser, `${gateway.url}/admin/invitations`, { address });
    const page = await invite(await gateway.join(ADMIN), "a@example.com");
    const [link] = page.html.match(/http:[^"<\s]+\?token=[\w.-]+/);
    await invite(await gateway.join(OTHER), "b@example.com");
    await gateway.users("invite c@example.com");
    assert.equal((await gateway.browserAt().open(link)).status, 200);

    const { stderr } = await cli(gateway.operator, `users ${verb} ${ADMIN}`);
    assert.match(stderr, /invitations and approvals that they gave are withdrawn/);
    await gateway.users(`resume ${ADMIN}`);
    assert.equal((await gateway.browserAt().open(link)).status, 400);
    const [left] = await cliJson(gateway.operator, "users invitations");
    assert.deepEqual(left.map(({ email }) => email).sort(), ["b@example.com", "c@example.com"]);
    const events = await cliJson(gateway.operator, "audit list --action user.uninvite");
    assert.deepEqual(events.map(({ detail }) => detail), ["a@example.com"]);
  });
}

Deno.test("an invitation that a suspension overtakes is not made", async () => {
  await using gateway = await startPasswordGateway({}, { admins: { emails: [ADMIN] } });
  const { browser } = await gateway.join(ADMIN);
  const race = beforeCommitTo(gateway.kv, "password_link", () => gateway.users(`suspend ${ADMIN}`));
  await post(browser, `${gateway.url}/admin/invitations`, { address: "a@example.com" });
  assert.ok(race.hasRun);
  assert.deepEqual(await cliJson(gateway.operator, "users invitations"), [[]]);
  assert.deepEqual(eventsOf(gateway, "user.invite"), []);
});

Deno.test("a suspended admin's unspent approvals wait for a decision again", async () => {
  await using rig = await startApproving();
  const { kv, clock, env } = rig.gateway;
  const run = (command) => cliJson({ kv, clock, env, config: rig.settings }, command);
  const person = await rig.person();
  const admin = await rig.person(ADMIN);
  const [approved, denied] = [await person.call("purge"), await person.call("purge", { n: 2 })];
  await decide(admin.browser, approved.url);
  await decide(admin.browser, denied.url, "deny");
  // Release 0.1.0 stored only the email of who decided.
  const released = await person.call("purge", { n: 3 });
  await decide(admin.browser, released.url);
  await new Store(kv, { clock, keys: new KeyRing([env.GATEWAY_KEY]) }).update(
    APPROVALS,
    released.url.split("/").at(-1),
    ({ value, expiresAt }) => ({ value: { ...value, decidedById: undefined }, expiresAt }),
  );
  await decide(person.browser, (await person.call("send")).url);

  await run(`users suspend ${ADMIN}`);
  await run(`users resume ${ADMIN}`);
  assert.equal((await person.call("purge")).url, approved.url);
  assert.equal((await person.call("purge", { n: 2 })).error, "approval_denied");
  assert.equal((await person.call("purge", { n: 3 })).url, released.url);
  assert.equal(rig.runs().length, 0);
  assert.equal((await person.call("send")).status, 200);
  const events = await run("audit list --action approval.withdraw");
  assert.deepEqual(events.map(({ detail }) => detail).sort(), [approved.url, released.url].sort());

  const { browser } = await rig.person(ADMIN);
  const race = beforeCommitTo(kv, "approval", () => run(`users suspend ${ADMIN}`));
  await postDecision(browser, approved.url);
  assert.ok(race.hasRun);
  assert.equal((await person.call("purge")).url, approved.url);

  await run(`users resume ${ADMIN}`);
  await decide((await rig.person(ADMIN)).browser, approved.url);
  assert.equal((await person.call("purge")).status, 200);
});
