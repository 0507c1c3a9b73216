import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { visibleText } from "../../support/browser.ts";
import { ANALYST, authorizationRequest, register } from "../../support/oauth_client.ts";
import { startPasswordGateway } from "../../support/passwords.ts";

Deno.test("the sign-in page", async (t) => {
  await using gateway = await startPasswordGateway();
  async function afterConsent(browser) {
    const { url } = await authorizationRequest(gateway, await register(gateway));
    return browser.submit(await browser.open(url), { decision: "approve" });
  }

  await t.step("links to sign-up only while that is open", async () => {
    const html = async () => (await gateway.browserAt().open(`${gateway.url}/login`)).html;
    assert.doesNotMatch(await html(), /\/signup/);
    await gateway.users("signup open");
    assert.match(await html(), /\/signup/);
  });

  await t.step("does not ask for a password that was just set, once", async () => {
    const { browser } = await gateway.join(ANALYST);
    const [first, second] = [await afterConsent(browser), await afterConsent(browser)];
    assert.match(visibleText(first), /Continue as\s+analyst@/);
    assert.ok((await browser.submit(first, {})).location.searchParams.get("code"));
    assert.match(visibleText(await browser.submit(second, {})), /Enter your email and password/);
  });

  await t.step("nor for one that was chosen at /signup", async () => {
    const browser = gateway.browserAt();
    const fields = { email: "new@example.com", password: "a phrase that is long enough" };
    await browser.submit(await browser.open(`${gateway.url}/signup`), fields);
    const page = await afterConsent(browser);
    assert.ok((await browser.submit(page, {})).location.searchParams.get("code"));
  });

  const endings = {
    "after 15 minutes": () => gateway.clock.advance(16 * MINUTE),
    "once the session is revoked": (email) => gateway.users(`revoke ${email}`),
  };
  for (const [at, [when, end]] of Object.entries(endings).entries()) {
    await t.step(`asks for it ${when}`, async () => {
      const { browser } = await gateway.join(`p${at}@example.com`);
      await end(`p${at}@example.com`);
      const page = await afterConsent(browser);
      assert.doesNotMatch(visibleText(page), /Continue as/);
      assert.equal((await browser.submit(page, {})).status, 400);
    });
  }

  await t.step("a loopback consent has one notice, no warning and no script", async () => {
    const client = await register(gateway, { redirect_uris: ["http://127.0.0.1:9/back"] });
    const { url } = await authorizationRequest(gateway, client);
    const { document } = await gateway.browserAt().open(url);
    const notices = document.querySelectorAll(".notice, script");
    assert.deepEqual(notices.map((one) => one.getAttribute("class")), ["notice info"]);
    assert.match(notices[0].text, /not verified.*Any program on this device/s);
  });

  await t.step("a browser gets a page where a program gets JSON", async () => {
    for (const [path, status] of [["/nothing", 404], ["/admin/invitations", 405]]) {
      for (const type of ["text/html", "application/json"]) {
        const response = await gateway.fetch(path, { headers: { accept: type } });
        await response.body.cancel();
        assert.equal(response.status, status);
        assert.ok(response.headers.get("content-type").startsWith(type));
      }
    }
  });
});
