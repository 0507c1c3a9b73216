import assert from "node:assert/strict";
import { chromiumTest } from "../support/chromium.ts";
import { assertSoundPage, HOSTILE, openAs } from "../support/console.ts";
import { startConsole } from "../support/console_stack.ts";
import { tool } from "../support/scripted_backend.ts";

const PIXEL = "R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7";

chromiumTest(
  "an admin finds a tool on a phone, tries it, and copies the result",
  async (chromium) => {
    await using stack = await startConsole();
    const { script } = stack.backend;
    const properties = {
      text: { type: "string", description: HOSTILE },
      [HOSTILE]: { enum: [HOSTILE] },
    };
    script.tools[1] = tool("send", { inputSchema: { type: "object", properties } });
    script.on["tools/call"] = ({ params }) => ({
      content: [{ type: "text", text: params.arguments.text }, {
        type: "image",
        mimeType: "image/gif",
        data: PIXEL,
      }],
    });
    const page = await openAs(chromium, stack.gateway, { path: "/account" });
    await page.setViewportSize({ width: 360, height: 740 });
    assert.equal(await page.locator("nav a:visible").count(), 0);
    for (const name of ["Admin", "Catalog"]) {
      await page.getByText("Menu", { exact: true }).click();
      await page.getByRole("link", { name, exact: true }).click();
    }
    await page.getByRole("link", { name: "crm.send", exact: true }).click();
    await page.getByLabel(/^\s*text/).fill("<b>two\nlines");
    await page.getByRole("button", { name: "Run", exact: true }).click();

    const opening = page.waitForEvent("popup");
    await page.getByRole("link", { name: "Open the request" }).click();
    const request = await opening;
    assert.equal(await request.locator("script").count(), 0);
    await request.getByRole("button", { name: "Approve" }).click();
    await request.getByText("This call is approved").first().waitFor();
    await request.close();
    await page.getByRole("button", { name: "Run it, once approved" }).click();

    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await page.locator(".result").getByRole("button", { name: "Copy" }).click();
    await page.getByRole("button", { name: "Copied" }).waitFor();
    assert.equal(await page.evaluate("navigator.clipboard.readText()"), "<b>two\nlines");
    assert.equal(await page.evaluate("document.querySelector('.result img').naturalWidth"), 1);
    await assertSoundPage(page);
    await page.reload();
    await page.getByText("it was not run again").waitFor();
    assert.equal(stack.backend.received("tools/call").length, 1);
  },
);
