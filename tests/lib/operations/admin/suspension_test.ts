import assert from "node:assert/strict";
import { MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { ADMIN } from "../../../support/admin.ts";
import { createApiKey } from "../../../support/api_key.ts";
import { visibleText } from "../../../support/browser.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { beforeCommitTo } from "../../../support/commits.ts";
import { makeKey, post, startConsole } from "../../../support/console_stack.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../../../support/oauth_checks.ts";
import { ANALYST, authorize, redeem, refresh, signIn } from "../../../support/oauth_client.ts";
import { startPersonal } from "../../../support/personal_accounts.ts";

function outage() {
  throw new Error("KV is down");
}

Deno.test("a suspension", async (t) => {
  await using stack = await startConsole({ access: { refreshTokens: true } });
  const { gateway, gateway: { kv }, url, clock, operator } = stack;
  const users = (verb) => cliJson(operator, `users ${verb} ${ANALYST}`);
  const grants = async () => (await cliJson(operator, `grants list --user ${ANALYST}`)).flat();

  /** Gives the person one of each credential. */
  async function equip() {
    const { browser } = await stack.signedInPerson();
    const [tokens, code] = [await signIn(gateway), await authorize(gateway)];
    const keys = [(await makeKey(browser, url)).key, (await createApiKey(gateway)).key];
    function statuses() {
      // Past every cache, and past the limit on wrong credentials.
      clock.advance(MINUTE);
      return Promise.all([tokens.access_token, ...keys].map((one) => pingStatus(gateway, one)));
    }
    async function assertEnded() {
      assert.deepEqual(await statuses(), [401, 401, 401]);
      await assertRefused(refresh(gateway, tokens), "invalid_grant");
      await assertRefused(redeem(gateway, code), "invalid_grant");
      assert.equal((await browser.request(`${url}/account`)).location.pathname, "/login");
    }
    assert.deepEqual(await statuses(), [200, 200, 200]);
    return { browser, tokens, code, statuses, assertEnded };
  }

  await t.step("ends credentials and open approvals for good", async () => {
    const held = await equip();
    const admin = await stack.signedInPerson(ADMIN);
    const link = (await stack.call(held.tokens.access_token, "purge")).url;
    await post(admin.browser, link, { decision: "approve" });
    assert.match((await cli(operator, `users suspend ${ANALYST}`)).stderr, /ended for good/);
    assert.deepEqual(await grants(), []);
    assert.match(visibleText(await admin.browser.open(link)), /was denied/);
    await users("resume");
    await held.assertEnded();
  });

  await t.step("is not set off by resuming somebody who is not suspended", async () => {
    const held = await equip();
    await users("resume");
    assert.deepEqual(await held.statuses(), [200, 200, 200]);
  });

  for (const table of ["code", "grant", "api_key"]) {
    await t.step(`that fails at ${table} refuses all the same, and can be repeated`, async () => {
      const held = await equip();
      beforeCommitTo(kv, table, outage);
      assert.notEqual((await cli(operator, `users suspend ${ANALYST}`)).code, 0);
      const statuses = await held.statuses();
      assert.ok(statuses.includes(403) && !statuses.includes(200), statuses.join());
      await assertRefused(refresh(gateway, held.tokens), "invalid_grant");
      await assertRefused(redeem(gateway, held.code), "invalid_grant");
      await users("suspend");
      await held.assertEnded();
      await users("resume");
    });
  }

  await t.step("of which only the flag was set is completed before it is lifted", async () => {
    const held = await equip();
    const { browser, id } = await stack.signedInPerson();
    beforeCommitTo(kv, "person", () => {
      // The person's flag, that of their email's keys, and then the first credential to be ended.
      beforeCommitTo(kv, "person", () => beforeCommitTo(kv, "person", outage));
    });
    await assertFails(operator, `users suspend ${id}`, 5, /unavailable/);
    assert.deepEqual(await held.statuses(), [403, 403, 403]);
    assert.match(await assertRefused(refresh(gateway, held.tokens), "invalid_grant"), /suspended/);
    assert.match(await assertRefused(redeem(gateway, held.code), "invalid_grant"), /suspended/);
    assertErrorPage(await browser.request(`${url}/account`), /suspended/, 403);

    beforeCommitTo(kv, "grant", outage);
    await assertFails(operator, `users resume ${id}`, 5, /unavailable/);
    assert.ok(!(await held.statuses()).includes(200));
    await users("resume");
    await held.assertEnded();
  });

  await t.step("that overtakes another does not make that one fail", async () => {
    const held = await equip();
    await makeKey(held.browser, url);
    const race = beforeCommitTo(kv, "api_key", () => users("suspend"));
    await users("suspend");
    assert.ok(race.hasRun);
    await users("resume");
    await held.assertEnded();
  });

  for (const table of ["browser_session", "code"]) {
    await t.step(`voids a sign-in that stores its ${table} only after the resume`, async () => {
      const { browser } = await stack.signedInPerson();
      beforeCommitTo(kv, table, () => users("suspend").then(() => users("resume")));
      const late = await authorize(gateway, ANALYST, { browser });
      assert.match(await assertRefused(redeem(gateway, late), "invalid_grant"), /signed out/);
      assert.equal((await browser.request(`${url}/account`)).location.pathname, "/login");
    });
  }

  await t.step("leaves no grant to a redemption or a refresh that it overtakes", async () => {
    const exchanges = [
      async () => redeem.bind(null, gateway, await authorize(gateway)),
      async () => refresh.bind(null, gateway, await signIn(gateway)),
    ];
    for (const prepare of exchanges) {
      const exchange = await prepare();
      beforeCommitTo(kv, "access_token", () => users("suspend"));
      await assertRefused(exchange(), "invalid_grant");
      assert.deepEqual(await grants(), []);
      await users("resume");
    }
  });
});

Deno.test("a suspension leaves a person's connected accounts", async () => {
  await using stack = await startPersonal();
  const { kv, clock, env } = stack.gateway;
  const operator = { kv, clock, env, config: stack.settings };
  const person = await stack.person();
  await person.connect("writer");
  const tools = await person.tools();
  assert.notDeepEqual(tools, ["docs_connect"]);
  for (const verb of ["suspend", "resume"]) await cliJson(operator, `users ${verb} ${ANALYST}`);
  clock.advance(5 * SECOND);
  assert.deepEqual(await (await stack.person()).tools(), tools);
});
