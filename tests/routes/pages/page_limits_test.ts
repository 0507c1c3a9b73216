import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { eventsOf } from "../../support/audited.ts";
import { makeKey } from "../../support/console_stack.ts";
import { startGateway } from "../../support/gateway.ts";
import { signedInBrowser, submitTo } from "../../support/signed_in.ts";

Deno.test("what a browser session can cause in a minute is bounded", async (t) => {
  await using gateway = await startGateway();
  const { url, clock } = gateway;
  const browser = await signedInBrowser(gateway);

  await t.step("keys that are made and revoked in turn", async () => {
    for (let count = 0; count < 30; count++) {
      assert.ok((await makeKey(browser, url)).key);
      await submitTo(browser, await browser.open(`${url}/account`), "/account/keys/revoke");
    }
    assert.equal((await makeKey(browser, url)).page.status, 429);
    assert.equal(eventsOf(gateway, "key.create").length, 30);
    assert.equal(eventsOf(gateway, "page.open").at(-1).outcome, "rate_limited");
  });

  await t.step("the person's other session is not held up, nor this one for long", async () => {
    assert.ok((await makeKey(await signedInBrowser(gateway), url)).key);
    clock.advance(MINUTE);
    assert.ok((await makeKey(browser, url)).key);
  });

  await t.step("pages", async () => {
    clock.advance(MINUTE);
    const open = () => browser.request(`${url}/account/keys`);
    for (let count = 0; count < 300; count++) assert.notEqual((await open()).status, 429);
    const { status, headers } = await open();
    assert.deepEqual([status, headers.get("retry-after")], [429, "60"]);
  });
});
