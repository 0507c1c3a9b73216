import assert from "node:assert/strict";
import { ADMIN } from "../support/admin.ts";
import { startApproving } from "../support/approvals.ts";
import { chromiumTest } from "../support/chromium.ts";
import { connectLegacyClient, connectModernClient } from "../support/era_clients.ts";

const HOSTILE = {
  note: '</code><script>document.title = "ran"</script><button>Approve</button>',
  file: "report\u202etxt.exe\u200b",
  gap: `harmless${" ".repeat(60)}; and then the rest`,
  long: "x".repeat(600),
};

chromiumTest("the official clients' calls are approved in a browser", async (chromium, t) => {
  await using stack = await startApproving();
  const { headers } = await stack.person();
  const url = `${stack.gateway.url}/mcp`;
  async function press(button, link, account) {
    const page = await chromium.newPage({ viewport: { width: 360, height: 740 } });
    await page.goto(link);
    await page.getByRole("button", { name: account }).click();
    const shown = await page.locator("#arguments").innerText();
    assert.deepEqual(JSON.parse(shown), HOSTILE);
    assert.match(shown, /report\\u202etxt\.exe\\u200b/);
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
    await page.getByRole("button", { name: button }).click();
    await page.getByRole("heading", { name: /is approved|was denied|has been used/ }).waitFor();
    await page.close();
  }

  await t.step("v1 gets the link in an error, and calls again", async () => {
    await using mcp = await connectLegacyClient(url, { headers, answer() {} });
    const params = { name: "crm_send", arguments: HOSTILE };
    const { code, elicitations } = await mcp.call(params).catch((error) => error);
    assert.equal(code, -32042);
    await press("Approve", elicitations[0].url, "analyst@example.com");
    assert.equal(stack.runs().length, 0);
    assert.deepEqual((await mcp.call(params)).structuredContent, HOSTILE);
  });

  await t.step("v2 is asked once, and its one call ends with the admin's decision", async () => {
    const buttons = ["Approve", "Deny"];
    const openedUrls = [];
    function answer({ params }) {
      openedUrls.push(press(buttons.shift(), params.url, ADMIN));
      return { action: "accept" };
    }
    await using mcp = await connectModernClient(url, { headers, answer });
    const params = { name: "crm_purge", arguments: HOSTILE };
    assert.deepEqual((await mcp.call(params)).structuredContent, HOSTILE);
    assert.match((await mcp.call(params)).content[0].text, /^approval_denied/);
    assert.equal((await Promise.all(openedUrls)).length, 2);
  });
  assert.equal(stack.runs().length, 2);
});
