import assert from "node:assert/strict";
import { FLUSH_MS } from "../../lib/audit/usage/roll_ups.ts";
import { ADMINS } from "../support/admin.ts";
import { chromiumTest } from "../support/chromium.ts";
import { assertSoundPage, HOSTILE, openAs } from "../support/console.ts";
import { callThrough, startGoverned } from "../support/governed.ts";
import { until } from "../support/mcp.ts";
import { rpcError, startScriptedBackend, tool } from "../support/scripted_backend.ts";

const SHOWN = '<script>document.title="ran"</script>';

chromiumTest("an administrator watches the gateway, amid hostile text", async (chromium, t) => {
  const tools = [tool("echo"), tool("fail"), tool(HOSTILE, { description: HOSTILE })];
  const on = {
    "tools/call": ({ params }) => params.name === "fail" ? rpcError(1, "No") : undefined,
  };
  await using backend = startScriptedBackend({ tools, on });
  const rules = { echo: { risk: "READ_ONLY", cost: 2 }, fail: { risk: "DESTRUCTIVE" } };
  const mcpServers = { one: backend.config({ pin: "enforce", tools: rules }) };
  await using rig = await startGoverned({ ...ADMINS, mcpServers }, { access: {} });
  const { token } = await rig.caller();
  const call = (name: string) => callThrough("modern", rig.gateway, token, name, { text: HOSTILE });
  for (const name of ["one_echo", "one_echo", "one_fail", "=1+1"]) await call(name);
  rig.core.audit.record({
    traceId: "trc",
    action: "grant.create",
    outcome: "success",
    client: HOSTILE,
  });
  await rig.core.audit.flush();
  rig.clock.advance(FLUSH_MS);
  const page = await openAs(chromium, rig.gateway, { path: "/admin" });
  const go = (name: string) => page.getByRole("link", { name, exact: true }).click();
  const textOf = async (selector: string) =>
    (await page.locator(selector).first().innerText()).replace(/\s+/g, " ");

  await t.step("the overview charts the calls", async () => {
    await go("Last hour");
    await page.getByText("The charts as a table, minute by minute").click();
    assert.match(await textOf(".tiles"), /Calls 4 .* Failed 2 50% of calls Refused 0 .* Credits 4/);
    assert.match(await textOf("[aria-label='Top tools'] tbody"), /^one.echo 2 0 .* one.fail 1 1/);
    assert.equal(
      await page.getByRole("img", { name: /^Calls: highest at .*, with 4$/ }).count(),
      1,
    );
    assert.equal(await page.locator("details tbody tr").count(), 60);
    await assertSoundPage(page);
  });

  await t.step("the backends lead to what is undeclared", async () => {
    await go("Backends");
    assert.match(await textOf("tbody"), /Up .* Legacy 2 1 undeclared 3 1 failed/);
    await assertSoundPage(page);
    await go("1 undeclared");
    assert.ok((await textOf("tbody")).includes(SHOWN));
  });

  await t.step("a changed tool is approved from its diff", async () => {
    backend.script.tools = tools.with(0, tool("echo", { description: HOSTILE }));
    await rig.gateway.restart();
    assert.equal((await call("one_echo")).refusal, "withheld");
    await until(() => rig.events("pin.change").length > 0);
    await go("Catalog");
    assert.match(await textOf(".diff .good"), /<button id=x>\\u\{202E\}/);
    await assertSoundPage(page);
    await page.getByRole("button", { name: /^Approve: one.echo/ }).click();
    await page.getByText("This version is approved").waitFor();
    assert.ok((await call("one_echo")).ok);
  });

  await t.step("the audit log is filtered and exported", async () => {
    await go("Audit log");
    for (const summary of await page.locator(".event summary").all()) await summary.click();
    assert.ok((await textOf("tbody")).includes(SHOWN));
    assert.match(await textOf("tbody"), /Arguments \{"text":".*<script>/);
    await assertSoundPage(page);
    await page.getByLabel("Outcome").fill("error");
    await page.getByRole("button", { name: "Filter" }).click();
    await page.waitForURL(/outcome=error/);
    const downloading = page.waitForEvent("download");
    await page.getByRole("button", { name: "Export as CSV" }).click();
    const lines = (await Deno.readTextFile(await (await downloading).path())).trimEnd().split("\n");
    assert.equal(lines.length, 3);
    assert.ok(lines[1].includes(`,"'=1+1",`), lines[1]);
    assert.equal(rig.events("audit.export")[0].user, "ops@example.com");
  });

  await t.step("a call is explained", async () => {
    await go("Explain access");
    await page.getByLabel("Email or id").fill("new@example.com");
    await page.getByLabel("Kind of person").selectOption({ index: 1 });
    await page.getByLabel("Groups").fill(HOSTILE);
    await page.getByLabel("Client's access").selectOption("Read only");
    await page.getByLabel("Tool, without prefix").fill("fail");
    await page.getByLabel("Arguments").fill(JSON.stringify({ text: HOSTILE }));
    await page.getByRole("button", { name: "Explain" }).click();
    assert.match(await textOf(".verdict .notice"), /^Refused.*mcp:write/);
    assert.ok((await textOf(".verdict dl")).includes(SHOWN));
    await assertSoundPage(page);
  });
});
