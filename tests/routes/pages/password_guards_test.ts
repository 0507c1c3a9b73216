import assert from "node:assert/strict";
import { readForm } from "../../support/browser.ts";
import { assertErrorPage } from "../../support/oauth_checks.ts";
import { ANALYST } from "../../support/oauth_client.ts";
import { NEW_PASSWORD, PASSWORD, startPasswordGateway } from "../../support/passwords.ts";
import { submitTo } from "../../support/signed_in.ts";

Deno.test("a link's form works from no other site", async () => {
  await using gateway = await startPasswordGateway();
  const browser = gateway.browserAt();
  const { action, body } = readForm(
    await browser.open((await gateway.users(`invite ${ANALYST}`)).url),
  );
  body.set("password", PASSWORD);
  const headers = { origin: "https://other.example" };
  assertErrorPage(
    await browser.open(action, { method: "POST", body, headers }),
    /another site/,
    403,
  );
  assert.ok(!await gateway.isSignedIn(browser));
});

Deno.test("a browser that has signed in before cannot guess without limit", async () => {
  await using gateway = await startPasswordGateway({ attemptsPerAccount: 1 });
  const { browser } = await gateway.join(ANALYST);
  await submitTo(browser, await browser.open(`${gateway.url}/logout`), "/logout");
  const guess = async () => (await gateway.logIn(ANALYST, NEW_PASSWORD, browser)).page.status;
  gateway.clock.startMinute();
  assert.deepEqual([await guess(), await guess()], [400, 429]);
});
