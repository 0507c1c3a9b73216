import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { ADMINS } from "../support/admin.ts";
import { chromiumTest } from "../support/chromium.ts";
import { EDITORS, startEditing } from "../support/config_forms.ts";
import { assertSoundPage, HOSTILE, openAs } from "../support/console.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { signIn } from "../support/oauth_client.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";

const SECRET = "plain-words-no-pattern-knows";

function callAt(origin, token, name) {
  const headers = { "authorization": `Bearer ${token}`, "content-type": "application/json" };
  return fetch(`${origin}/api/tools/${name}`, { method: "POST", headers, body: "{}" })
    .then(async (response) => ({ status: response.status, text: await response.text() }));
}

chromiumTest("an editor adds, tries, disables and rolls back, under traffic", async (chromium) => {
  await using crm = startScriptedBackend({ tools: [tool("find")] });
  await using wiki = startScriptedBackend({
    tools: [tool("search", { annotations: { readOnlyHint: true } }), tool("erase")],
    on: { "tools/call": () => ({ content: [{ type: "text", text: "Three pages match" }] }) },
  });
  await using gateway = await startGatewayProcess({
    config: {
      ...ADMINS,
      ...EDITORS,
      mcpServers: { crm: crm.config() },
      tiers: { pro: { requestsPerMinute: 100_000 } },
    },
  });
  const origins = [gateway.url, await gateway.addInstance()];
  const { access_token: token } = await signIn(gateway);

  let isRunning = true;
  const answers = [[], []];
  const traffic = origins.map(async (origin, at) => {
    for (; isRunning; await sleep(20)) {
      answers[at].push(await callAt(origin, token, "crm_find").catch((error) => ({ error })));
    }
  });
  async function untilBothAnswer(words) {
    const deadline = Date.now() + 10_000;
    for (const origin of origins) {
      while (!words.test((await callAt(origin, token, "wiki_search")).text)) {
        assert.ok(Date.now() < deadline, `${origin} never answered ${words}`);
        await sleep(100);
      }
    }
  }

  try {
    const page = await openAs(chromium, gateway, { path: "/admin/config" });
    const follow = (name) => page.getByRole("link", { name, exact: true }).click();
    const press = (name) => page.getByRole("button", { name, exact: true }).click();

    await follow("Add a backend");
    await page.getByLabel("Name").fill("wiki");
    await page.getByLabel(/^URL/).fill(wiki.config().url);
    await page.getByLabel(/^Secret/).fill(SECRET);
    await press("Find its tools");
    await page.getByLabel(/^wiki.erase/).selectOption("Do not offer");
    await page.getByLabel(/^Groups/).fill("platform\nfinance-analyst");
    await press("Review the change");
    const gains = await page.getByRole("table", { name: "Tools gained and lost" }).innerText();
    assert.match(gains, /ops@example.com, analyst@example.com\s+wiki.search\s*$/);
    await press("Apply");
    await untilBothAnswer(/Three pages match/);
    assert.equal(wiki.received("tools/call")[0].headers.get("authorization"), `Bearer ${SECRET}`);

    await follow("Catalog");
    await follow("wiki.search");
    await press("Run");
    await page.getByText("Three pages match").first().waitFor();

    await follow("Disable wiki.search");
    await page.getByLabel(/^Reason/).fill("Under review");
    await press("Disable");
    await untilBothAnswer(/Under review/);

    await follow("Configuration");
    await follow("History");
    await press("Roll back to this: revision 0");
    await press("Apply");
    await page.getByText("Revision 2 is in force").waitFor();
    await untilBothAnswer(/unknown|no tool|not found/i);
  } finally {
    isRunning = false;
    await Promise.all(traffic);
  }
  assert.deepEqual(answers.flat().filter(({ status }) => status !== 200), []);
  assert.ok(answers.every(({ length }) => length >= 20));
});

chromiumTest("the configuration's pages are sound, amid hostile text", async (chromium) => {
  const access = [{ groups: ["finance-analyst", HOSTILE], emails: ["ops@*"], allow: ["crm.*"] }];
  await using test = await startEditing({ access });
  await using wiki = startScriptedBackend({
    tools: [
      tool("search", { description: "Searches pages.", annotations: { readOnlyHint: true } }),
      tool(HOSTILE, { description: HOSTILE }),
    ],
  });
  await test.call((await test.connectClient()).access_token, "find");
  await test.gateway.restart();
  const page = await openAs(chromium, test.gateway, { path: "/admin/config" });
  const follow = (name) => page.getByRole("link", { name, exact: true }).click();
  async function check(step) {
    await Promise.all([page.waitForEvent("load"), step()]);
    await assertSoundPage(page);
  }
  const press = (name) => check(() => page.getByRole("button", { name, exact: true }).click());

  await check(() => follow("Add a backend"));
  await page.getByLabel("Name").fill("wiki");
  await page.getByLabel(/^URL/).fill(wiki.config().url);
  await press("Find its tools");
  await page.getByLabel(/^Groups/).fill("finance-analyst");
  await press("Review the change");
  await press("Apply");
  await press("Remove: access rule 0");
  await page.goto(`${test.url}/admin/config`);
  await check(() => follow("4 declared for crm"));
  await follow("Edit: tool declaration find");
  await page.getByLabel(/^Allowed only when/).fill(HOSTILE);
  await press("Review the change");
  await page.getByRole("alert").first().waitFor();
  for (const path of ["edit/guardrail", "history", "history/1"]) {
    await check(() => page.goto(`${test.url}/admin/config/${path}`));
  }
});
