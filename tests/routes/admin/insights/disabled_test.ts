import assert from "node:assert/strict";
import { ADMIN } from "../../../support/admin.ts";
import { cli } from "../../../support/cli.ts";
import { post, startConsole } from "../../../support/console_stack.ts";
import { until } from "../../../support/mcp.ts";
import { ANALYST } from "../../../support/oauth_client.ts";

const REASON = "<b>Leaks</b>";

Deno.test("an admin disables a tool in the console, and each page shows it", async (t) => {
  await using rig = await startConsole();
  const { browser } = await rig.signedInPerson(ADMIN);
  const { access_token: token } = await rig.connectClient();
  const open = (path) => browser.open(`${rig.url}/admin/${path}`);
  const disable = (pattern, as = browser) =>
    post(as, `${rig.url}/admin/disabled`, { pattern, reason: REASON });

  await t.step("nobody else can, and a wrong pattern is shown again", async () => {
    assert.equal((await disable("crm.find", (await rig.signedInPerson()).browser)).status, 403);
    const page = await disable("crm.fnid");
    assert.equal(page.status, 400);
    assert.match(page.html, /matches no declared tool[^]*value="crm.fnid"/);
    assert.equal((await rig.call(token, "find")).status, 200);
  });

  await t.step("it is refused, also while it waits for approval", async () => {
    assert.match((await open("catalog")).html, /\/admin\/disabled\?pattern=crm\.find/);
    assert.equal((await rig.call(token, "send")).error, "approval_required");
    await disable("crm.send");
    assert.match((await disable("crm.find")).html, /&lt;b&gt;Leaks/);
    for (const name of ["find", "send"]) {
      assert.equal((await rig.call(token, name)).error, "disabled");
    }
    assert.equal(rig.audited("tool.disable")[0].user, ADMIN);
    const { html } = await open(`explain?person=${ANALYST}&backend=crm&tool=find`);
    assert.match(html, /Refused\. It is disabled by crm\.find: &lt;b&gt;Leaks/);
  });

  await t.step("the audit log shows the cause and the client's name at once", async () => {
    const row = await until(async () => {
      rig.clock.advance(1000);
      const { document } = await open("audit?outcome=disabled");
      return document.querySelector("tbody tr");
    });
    row.querySelector("details").remove();
    assert.match(row.text, /Desk assistant[^]*has disabled "crm\.\w+": <b>Leaks/);
    const csv = await post(browser, `${rig.url}/admin/audit/export`, { outcome: "disabled" });
    assert.match(csv.html, /Leaks.*"Desk assistant"/);
    const { stdout } = await cli(rig.operator, "audit list --outcome disabled");
    assert.match(stdout[1], /Desk assistant.*Leaks/);
  });

  await t.step("it is enabled again", async () => {
    await post(browser, `${rig.url}/admin/disabled/enable`, { pattern: "crm.find" });
    assert.equal((await rig.call(token, "find")).status, 200);
  });
});
