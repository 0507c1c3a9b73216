import assert from "node:assert/strict";
import { DAY, SECOND } from "../../../lib/base/clock.ts";
import { ADMIN } from "../../support/admin.ts";
import { createApiKey } from "../../support/api_key.ts";
import { visibleText } from "../../support/browser.ts";
import { cliJson } from "../../support/cli.ts";
import { makeKey, post, startConsole } from "../../support/console_stack.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../../support/oauth_checks.ts";
import { ANALYST, refresh } from "../../support/oauth_client.ts";
import { NEW_PASSWORD, startPasswordGateway } from "../../support/passwords.ts";

const TERMS = { name: "job", scope: "mcp:read", days: "30" };

Deno.test("a person's key has the groups and the email that they have now", async () => {
  const access = [
    { groups: ["finance-analyst"], allow: ["crm.find", "crm.send"] },
    { emails: ["lead@example.com"], allow: ["crm.purge"] },
  ];
  await using stack = await startConsole({ config: { access }, access: { refreshTokens: true } });
  const { gateway, url, clock } = stack;
  const { browser } = await stack.signedInPerson();
  const { key } = await makeKey(browser, url);
  assert.deepEqual(await stack.toolsOf(key), ["crm_find", "crm_send"]);
  const reader = await makeKey(browser, url, { scope: "mcp:read" });
  assert.deepEqual(await stack.toolsOf(reader.key), ["crm_find"]);

  const tokens = await stack.connectClient();
  gateway.access.accounts.set("analyst", { email: "lead@example.com", groups: [] });
  await (await refresh(gateway, tokens)).text();
  clock.advance(5 * SECOND);
  assert.deepEqual(await stack.toolsOf(key), ["crm_purge"]);
  assert.equal((await stack.call(key, "find")).status, 403);
});

Deno.test("a person's key stops when their provider no longer confirms them", async (t) => {
  await using stack = await startConsole({ access: { refreshTokens: true } });
  const { gateway, url } = stack;
  const { key } = await makeKey((await stack.signedInPerson()).browser, url);

  await t.step("it refuses a refresh", async () => {
    const tokens = await stack.connectClient();
    assert.equal(await pingStatus(gateway, key), 200);
    const { accounts } = gateway.access;
    const account = accounts.get("analyst");
    accounts.delete("analyst");
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    assert.equal(await pingStatus(gateway, key), 401);
    accounts.set("analyst", account);
    await stack.signedInPerson();
    assert.equal(await pingStatus(gateway, key), 200);
  });

  await t.step("it has left the configuration", async () => {
    await gateway.restart({ config: { ...stack.settings, login: { own: { type: "password" } } } });
    assert.equal(await pingStatus(gateway, key), 401);
  });
});

Deno.test("a key pauses while its owner is unseen, and ends with a password reset", async () => {
  await using gateway = await startPasswordGateway();
  const { url, clock } = gateway;
  const { key } = await makeKey((await gateway.join(ANALYST)).browser, url);
  clock.advance(30 * DAY - 60 * SECOND);
  assert.equal(await pingStatus(gateway, key), 200);
  clock.advance(60 * SECOND);
  assert.equal(await pingStatus(gateway, key), 401);
  await gateway.logIn(ANALYST);
  assert.equal(await pingStatus(gateway, key), 200);
  const browser = gateway.browserAt();
  const form = await browser.open((await gateway.users(`reset ${ANALYST}`)).url);
  assert.match(visibleText(await browser.submit(form, { password: NEW_PASSWORD })), /Ended/);
  assert.equal(await pingStatus(gateway, key), 401);
});

Deno.test("a key is shown once, and a form makes one however often it is sent", async () => {
  await using stack = await startConsole();
  const { url, gateway } = stack;
  const { browser } = await stack.signedInPerson();
  const send = (fields) => post(browser, `${url}/account/keys`, { ...TERMS, ...fields });
  const held = async () => (await cliJson(stack.operator, "keys list"))[0].length;
  const racing = await Promise.all([0, 0, 0].map((serial) => send({ serial })));
  assert.deepEqual(racing.map(({ status }) => status).sort(), [200, 400, 400]);
  assertErrorPage(await send({ serial: 0 }), /already made a key/);
  assert.equal(await held(), 1);
  const key = racing.find(({ status }) => status === 200).document.querySelector(".copy").text;
  assert.equal(await pingStatus(gateway, key), 200);
  assert.ok(!(await browser.open(`${url}/account/keys`)).html.includes(key));
  assert.ok(![...gateway.stdout, ...gateway.stderr].join().includes(key));

  assertErrorPage(await send({ serial: 1, name: " \u202e" }), /needs a name/);
  assertErrorPage(await send({ serial: 1, days: "9999" }), /lasts one of/);
  assertErrorPage(await send({ serial: 1, scope: "admin" }), /scopes/);
  assertErrorPage(await send({ serial: 1, scope: "" }), /scopes/);
  for (let serial = 1; serial < 10; serial++) await send({ serial });
  assertErrorPage(await send({ serial: 10 }), /You have 10 keys/);
  assert.equal(await held(), 10);

  await gateway.restart({ config: { ...stack.settings, credentials: { apiKeys: "off" } } });
  assertErrorPage(await send({ serial: 10 }), /accepts no API keys/);
});

Deno.test("a person revokes their own keys and grants, and nobody else's", async () => {
  await using stack = await startConsole();
  const { url, gateway } = stack;
  const [owner, other] = [await stack.signedInPerson(), await stack.signedInPerson(ADMIN)];
  const { access_token } = await stack.connectClient();
  const given = await createApiKey(gateway);
  const [[grant]] = await cliJson(stack.operator, "grants list");
  const cases = [
    ["keys", { key: given.id }, given.key],
    ["clients", { grant: grant.id, person: owner.id }, access_token],
  ];
  for (const [kind, fields, credential] of cases) {
    const path = `${url}/account/${kind}/revoke`;
    assertErrorPage(await post(other.browser, path, fields), /has this id/, 404);
    assert.equal(await pingStatus(gateway, credential), 200);
    assert.match(visibleText(await post(owner.browser, path, fields)), /is revoked/);
    assert.equal(await pingStatus(gateway, credential), 401);
  }
});
