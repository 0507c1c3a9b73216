import assert from "node:assert/strict";
import { ADMIN } from "../support/admin.ts";
import { visibleText } from "../support/browser.ts";
import { cliJson } from "../support/cli.ts";
import { startConsole } from "../support/console_stack.ts";
import { assertErrorPage } from "../support/oauth_checks.ts";
import { ANALYST } from "../support/oauth_client.ts";
import { startPasswordGateway } from "../support/passwords.ts";
import { startPersonal } from "../support/personal_accounts.ts";
import { submitTo } from "../support/signed_in.ts";

Deno.test("a backend's tokens that arrive after a disconnect connect nothing", async () => {
  let meanwhile = async () => {};
  await using stack = await startPersonal({
    async fetch(input, init) {
      const response = await fetch(input, init);
      // A refused request there only checks the gateway's registration.
      if (String(input).endsWith("/token") && response.ok) await meanwhile();
      return response;
    },
  });
  const analyst = await stack.person();
  await analyst.connect("alpha");
  meanwhile = analyst.disconnect;
  const form = await analyst.browser.open(`${stack.gateway.url}/connect/docs`);
  const page = await submitTo(analyst.browser, form, "/connect/docs");
  assertErrorPage(page, /disconnected, or connected anew, meanwhile/);
  assert.deepEqual(await analyst.tools(), ["docs_connect"]);
});

Deno.test("a reset link ends with its person's access, but not with their return", async () => {
  await using gateway = await startPasswordGateway();
  await gateway.join(ANALYST);
  const opens = async ({ url }) => (await gateway.browserAt().open(url)).status === 200;
  for (const command of ["revoke", "suspend"]) {
    const link = await gateway.users(`reset ${ANALYST}`);
    assert.ok(await opens(link));
    await gateway.users(`${command} ${ANALYST}`);
    assert.equal(await opens(link), false);
  }
  const link = await gateway.users(`reset ${ANALYST}`);
  await gateway.users(`resume ${ANALYST}`);
  assert.ok(await opens(link));
});

Deno.test("an admin's form undoes nothing that its page did not show", async () => {
  await using stack = await startConsole();
  const { browser } = await stack.signedInPerson(ADMIN);
  const { id } = await stack.signedInPerson();
  const run = (args) => cliJson(stack.operator, args);
  for (
    const [noun, path] of [["users", `/admin/people/${id}`], ["tenants", `/admin/tenants/${id}`]]
  ) {
    await run(`${noun} suspend ${id}`);
    const old = await browser.open(stack.url + path);
    await run(`${noun} resume ${id}`);
    await run(`${noun} suspend ${id}`);
    assertErrorPage(await submitTo(browser, old, `${path}/resume`), /after that page was shown/);
    const page = await browser.open(stack.url + path);
    for (let click = 0; click < 2; click++) {
      assert.match(visibleText(await submitTo(browser, page, `${path}/resume`)), /Active/);
    }
  }
  const path = `/admin/tenants/${id}`;
  const old = await browser.open(stack.url + path);
  await run(`tenants set-tier ${id} team`);
  assertErrorPage(await submitTo(browser, old, `${path}/tier`, { tier: "" }), /was changed after/);
});
