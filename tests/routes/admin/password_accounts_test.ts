import assert from "node:assert/strict";
import { ADMIN } from "../../support/admin.ts";
import { createApiKey } from "../../support/api_key.ts";
import { eventsOf } from "../../support/audited.ts";
import { visibleText } from "../../support/browser.ts";
import { cliJson } from "../../support/cli.ts";
import { post } from "../../support/console_stack.ts";
import { ANALYST } from "../../support/oauth_client.ts";
import { startPasswordGateway } from "../../support/passwords.ts";
import { submitTo } from "../../support/signed_in.ts";
import { rowsOf } from "./insights/rig.ts";

const EDITOR = "editor@example.com";
const ROLES = {
  admins: { emails: [ADMIN, EDITOR], groups: ["ops"] },
  editors: { emails: [EDITOR, "absent@example.com"], groups: ["platform"] },
};

Deno.test("password accounts in the console", async (t) => {
  await using gateway = await startPasswordGateway({}, ROLES);
  const { url, users } = gateway;
  const admin = (await gateway.join(ADMIN)).browser;
  const editor = (await gateway.join(EDITOR)).browser;
  const { page } = await gateway.join(`${ANALYST} --groups staff`);
  const person = `/admin/people/${page.html.match(/usr_[\w-]{22}/)[0]}`;
  const groupsNow = async () => (await users("list")).find(({ email }) => email === ANALYST).groups;

  await t.step("invitations are listed and cancelled, here and by command", async () => {
    const links = [
      await users("invite a@example.com --groups x"),
      await users("invite b@example.com"),
    ];
    const reset = await users(`reset ${ANALYST}`);
    const list = await admin.open(`${url}/admin/people`);
    assert.deepEqual(rowsOf(list, "Pending invitations").map((row) => row.slice(0, 2)), [
      ["a@example.com", "x"],
      ["b@example.com", ""],
    ]);
    await submitTo(admin, list, "/admin/invitations/cancel");
    const { expiresAt } = links[1];
    assert.deepEqual(await users("invitations"), [{
      email: "b@example.com",
      groups: [],
      expiresAt,
    }]);
    await users("uninvite B@example.com");
    for (const link of links) assert.equal((await gateway.browserAt().open(link.url)).status, 400);
    const [{ user, detail }] = await eventsOf(gateway, "user.uninvite");
    assert.deepEqual([user, detail], [ADMIN, "a@example.com"]);

    const refused = await post(admin, `${url}/admin/invitations/cancel`, { email: ANALYST });
    assert.match(visibleText(refused), /has no pending invitation/);
    assert.equal((await gateway.browserAt().open(reset.url)).status, 200);
  });

  await t.step("only an editor changes groups, and never a role or an unseen change", async () => {
    const change = (browser, groups, shown = '["staff"]') =>
      post(browser, `${url}${person}/groups`, { groups, shown }).then(visibleText);
    assert.doesNotMatch((await admin.open(url + person)).html, /Save groups/);
    assert.match(await change(admin, "finance"), /Only those named in "editors"/);
    assert.match(await change(editor, "ops"), /who is among "admins"/);
    assert.match(await change(editor, "platform"), /who is among "editors"/);
    assert.match(await change(editor, "finance", "[]"), /changed since that page/);
    assert.deepEqual(await groupsNow(), ["staff"]);
    await submitTo(editor, await editor.open(url + person), `${person}/groups`, { groups: "a, b" });
    assert.deepEqual(await groupsNow(), ["a", "b"]);
  });

  await t.step("an admin cannot invite or confirm their way to being an editor", async () => {
    const attempts = [
      [admin, "invitations", { address: "new@example.com", groups: "platform" }],
      [editor, "invitations", { address: "new@example.com", groups: "platform" }],
      [admin, "invitations", { address: "absent@example.com" }],
      [admin, "confirmations", { address: "absent@example.com", id: "usr_x" }],
    ];
    for (const [browser, path, fields] of attempts) {
      const refused = await post(browser, `${url}/admin/${path}`, fields);
      assert.match(visibleText(refused), /would make an editor/);
    }
    const sent = await post(editor, `${url}/admin/invitations`, { address: "absent@example.com" });
    assert.equal(sent.status, 200);
  });

  await t.step("somebody with a sign-in and an operator's key has one row", async () => {
    const { key } = await createApiKey(gateway, { email: ANALYST });
    await (await gateway.fetch("/api/tools", { headers: { "x-api-key": key } })).text();
    const [records] = await cliJson(gateway.operator, "users list");
    assert.equal(records.filter(({ email }) => email === ANALYST).length, 2);
    const rows = rowsOf(await admin.open(`${url}/admin/people`), "people");
    assert.deepEqual(rows.map(([name]) => name).sort(), [ADMIN, ANALYST, EDITOR].sort());
    assert.match(rows.find(([name]) => name === ANALYST)[1], /own.*operator's keys/);
  });
});
