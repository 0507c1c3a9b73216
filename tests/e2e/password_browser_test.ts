import assert from "node:assert/strict";
import { chromiumTest } from "../support/chromium.ts";
import { ANALYST } from "../support/oauth_client.ts";
import { PASSWORD, startPasswordGateway } from "../support/passwords.ts";

chromiumTest(
  "invitation, sign-out and sign-in on a phone, with no leak by Referer",
  async (browser) => {
    await using gateway = await startPasswordGateway();
    const page = await browser.newPage({ viewport: { width: 360, height: 720 } });
    const referers: Promise<string | null>[] = [];
    page.on("request", (request) => referers.push(request.headerValue("referer")));
    const press = (name: string) => page.getByRole("button", { name }).click();

    await page.goto((await gateway.users(`invite ${ANALYST}`)).url);
    await page.getByLabel("New password").fill(PASSWORD);
    await press("Set password");
    await page.getByText("This browser").waitFor();
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);

    await page.getByText("Menu", { exact: true }).click();
    await press("Sign out");
    await page.getByRole("link", { name: "Sign in again" }).click();
    await page.getByLabel("Email address").fill(ANALYST);
    await page.getByLabel("Password").fill(PASSWORD);
    await press("Sign in");
    await page.waitForURL(`${gateway.url}/account`);
    const sent = (await Promise.all(referers)).join();
    assert.match(sent, /\/password/);
    assert.doesNotMatch(sent, /token/);
    await page.close();
  },
);
