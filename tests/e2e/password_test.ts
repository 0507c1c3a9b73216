import assert from "node:assert/strict";
import { DAY, HOUR } from "../../lib/base/clock.ts";
import { eventsOf } from "../support/audited.ts";
import { readForm, visibleText } from "../support/browser.ts";
import { assertFails } from "../support/cli.ts";
import { assertRefused, pingStatus } from "../support/oauth_checks.ts";
import { ANALYST, expectJson, refresh } from "../support/oauth_client.ts";
import { NEW_PASSWORD, PASSWORD, startPasswordGateway } from "../support/passwords.ts";
import { submitTo } from "../support/signed_in.ts";

function assertPage(page, status, words) {
  assert.match(visibleText(page), words);
  assert.equal(page.status, status);
}

Deno.test("an invited person's password", async (t) => {
  await using gateway = await startPasswordGateway();
  const { url, users, operator, clock } = gateway;
  const owner = await gateway.join("Analyst@example.com --groups finance");

  await t.step("signs in to the pages and to a client, with email and groups", async () => {
    assertPage(owner.page, 200, /Email\s*analyst@example\.com.*finance/);
    const { tokens, browser } = await gateway.authorize(ANALYST);
    assert.equal(await pingStatus(gateway, (await tokens()).access_token), 200);
    assert.ok(await gateway.isSignedIn(browser));
    assert.equal(eventsOf(gateway, "user.sign_in").at(-1).user, ANALYST);
  });

  await t.step("a wrong one and an unknown email get the same answer", async () => {
    const answers = [];
    for (const email of [ANALYST, "nobody@example.com"]) {
      const { page, browser } = await gateway.logIn(email, NEW_PASSWORD);
      assertPage(page, 400, /email or the password is wrong/);
      assert.ok(!await gateway.isSignedIn(browser));
      const flow = readForm(page).body.get("flow");
      answers.push([[...page.headers.keys()], page.html.replaceAll(flow, "").replace(email, "")]);
    }
    assert.deepEqual(answers[0], answers[1]);
    assert.doesNotMatch(gateway.stdout.join(), /nobody@/);
  });

  await t.step("the form works from no other site or browser, nor by the callback", async () => {
    const browser = gateway.browserAt();
    const form = await browser.open(`${url}/login`);
    const fields = { email: ANALYST, password: PASSWORD };
    assertPage(await gateway.browserAt().submit(form, fields), 400, /cannot continue/);
    const flow = readForm(form).body.get("flow");
    const body = new URLSearchParams({ flow, ...fields });
    const foreign = { method: "POST", body, headers: { origin: "https://other.example" } };
    assertPage(await browser.open(`${url}/login`, foreign), 403, /another site/);
    assertPage(await browser.open(`${url}/callback?state=${flow}&code=x`), 400, /No password/);
    assert.ok(!await gateway.isSignedIn(browser));
  });

  await t.step("new groups reach the pages at once, and a client at its refresh", async () => {
    const tokens = await (await gateway.authorize(ANALYST)).tokens();
    await users(`set-groups ${ANALYST} design,legal`);
    assertPage(await owner.browser.open(`${url}/account`), 200, /design legal/);
    await expectJson(await refresh(gateway, tokens), 200);
    assert.deepEqual((await users("list"))[0].groups, ["design", "legal"]);
  });

  await t.step("a change needs the old one, and ends sessions, grants and codes", async () => {
    const granted = await gateway.authorize(ANALYST);
    const tokens = await granted.tokens();
    const unredeemed = await gateway.authorize(ANALYST);
    const account = await owner.browser.open(`${url}/account`);
    const change = (current, password) =>
      submitTo(owner.browser, account, "/account/password", { current, password });
    assertPage(await change("not the password", NEW_PASSWORD), 400, /current password is wrong/);
    assertPage(await change(PASSWORD, "short"), 400, /at least 15/);
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);

    assertPage(await change(PASSWORD, NEW_PASSWORD), 200, /password is changed/);
    assert.ok(!await gateway.isSignedIn(granted.browser));
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    await assertRefused(unredeemed.exchange(), "invalid_grant");
    assert.equal((await gateway.logIn(ANALYST)).page.status, 400);
  });

  await t.step("a reset link survives a GET, leaves the URL, and works once", async () => {
    const tokens = await (await gateway.authorize(ANALYST, NEW_PASSWORD)).tokens();
    const link = await users(`reset ${ANALYST}`);
    const browsers = [gateway.browserAt(), gateway.browserAt()];
    const forms = await Promise.all(browsers.map((browser) => browser.open(link.url)));
    assert.equal(forms[0].url.href, `${url}/password`);
    assertPage(
      await gateway.browserAt().submit(forms[0], { password: PASSWORD }),
      400,
      /no longer/,
    );
    assertPage(await browsers[0].submit(forms[0], { password: "short" }), 400, /at least 15/);
    const ends = await Promise.all(
      browsers.map((browser, at) => browser.submit(forms[at], { password: PASSWORD })),
    );
    assert.deepEqual(ends.map(({ status }) => status).sort(), [200, 400]);
    assert.ok(!await gateway.isSignedIn(owner.browser));
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
    assertPage(await gateway.browserAt().open(link.url), 400, /no longer works/);
    const output = [...gateway.stdout, ...gateway.stderr].join();
    for (const secret of [link.url.split(".").at(-1), PASSWORD]) {
      assert.ok(!output.includes(secret));
    }
  });

  await t.step("a link dies when altered, replaced or old", async () => {
    const status = async (link) => (await gateway.browserAt().open(link)).status;
    const first = await users(`reset ${ANALYST}`);
    const second = await users(`reset ${ANALYST}`);
    const invitation = await users("invite ops@example.com");
    const altered = second.url.replace(/[\w-]{43}$/, "a".repeat(43));
    assert.deepEqual(await Promise.all([first.url, altered, second.url].map(status)), [
      400,
      400,
      200,
    ]);
    clock.advance(4 * HOUR);
    assert.deepEqual([await status(second.url), await status(invitation.url)], [400, 200]);
    clock.advance(7 * DAY);
    assert.equal(await status(invitation.url), 400);
  });

  await t.step("a stolen account is suspended, reset and resumed", async () => {
    await users(`suspend ${ANALYST}`);
    assertPage((await gateway.logIn(ANALYST)).page, 403, /suspended/);
    const browser = gateway.browserAt();
    const form = await browser.open((await users(`reset ${ANALYST}`)).url);
    assertPage(await browser.submit(form, { password: NEW_PASSWORD }), 403, /still suspended/);
    await users(`resume ${ANALYST}`);
    assert.ok(!await gateway.isSignedIn(browser));
    assert.equal((await gateway.logIn(ANALYST, NEW_PASSWORD)).page.status, 200);
  });

  await t.step("the commands refuse what makes no sense", async () => {
    await assertFails(operator, `users invite ${ANALYST}`, 2, /has an account/);
    await assertFails(operator, "users invite analyst", 2, /not an email address/);
    await assertFails(operator, `users set-groups ${ANALYST} a,,b`, 2, /printable/);
    await assertFails(operator, "users reset nobody@example.com", 3, /no password account/);
    await assertFails(operator, "users signup maybe", 2, /open or close/);
    const login = { one: { type: "password" }, two: { type: "password" } };
    const config = { mcpServers: {}, login };
    await assertFails({ ...operator, config }, "users signup", 4, /login\.two: is a second/);
  });
});

Deno.test("signing up", async (t) => {
  await using gateway = await startPasswordGateway({}, { admins: { emails: ["*@example.com"] } });
  const { url, users, operator } = gateway;
  const OPS = "ops@example.com";

  await t.step("is closed until opened, and a form from before it closed is refused", async () => {
    const browser = gateway.browserAt();
    assertPage(await browser.open(`${url}/signup`), 200, /coming soon/);
    assert.deepEqual(await users("signup open"), { open: true });
    const form = await browser.open(`${url}/signup`);
    await users("signup close");
    assertPage(await browser.submit(form, { email: OPS, password: PASSWORD }), 403, /coming soon/);
    assert.deepEqual(await users("list"), []);
    await users("signup open");
  });

  await t.step("refuses a bad email and a weak password", async () => {
    for (
      const [email, password, words] of [
        ["analyst", PASSWORD, /not an email address/],
        [ANALYST, "too short", /at least 15/],
        [ANALYST, PASSWORD.repeat(20), /at most 256/],
        [ANALYST, "ab".repeat(10), /different characters/],
        [ANALYST, `${ANALYST}1`, /contain your email/],
      ]
    ) assertPage((await gateway.signUp(email, password)).page, 400, words);
  });

  await t.step("a typed email counts for nothing until its owner's id confirms it", async () => {
    const { page, browser } = await gateway.signUp(ANALYST);
    assertPage(page, 200, /not confirmed yet/);
    assert.doesNotMatch(visibleText(page), /Administrator/);
    const tokens = await (await gateway.authorize(ANALYST)).tokens();
    const listStatus = async ({ access_token }) => {
      const headers = { authorization: `Bearer ${access_token}` };
      const response = await gateway.fetch("/api/tools", { headers });
      await response.text();
      return response.status;
    };
    assert.equal(await listStatus(tokens), 403);
    assert.ok(!gateway.stdout.join().includes(ANALYST));
    const [{ id, email, unconfirmedAddress }] = await users("list");
    assert.deepEqual([email, unconfirmedAddress], [undefined, ANALYST]);

    await assertFails(operator, `users confirm ${ANALYST}`, 2, /--id/);
    await assertFails(operator, `users confirm ${ANALYST} --id usr_other`, 2, /another account/);
    await assertFails(operator, `users reset ${ANALYST}`, 2, /not confirmed/);
    await assertFails(operator, `users set-groups ${ANALYST} platform`, 2, /not confirmed/);
    const invitation = await users(`invite ${ANALYST}`);
    await users(`confirm ${ANALYST} --id ${id}`);
    assertPage(await browser.open(`${url}/account`), 200, /Administrator/);
    assert.equal(await listStatus(await expectJson(await refresh(gateway, tokens), 200)), 200);
    assertPage(await browser.open(invitation.url), 400, /no longer works/);
    assertPage((await gateway.signUp(ANALYST, NEW_PASSWORD)).page, 400, /has an account/);
  });

  await t.step("an invitation evicts whoever squatted on its email", async () => {
    const squatter = await gateway.signUp(OPS);
    const tokens = await (await gateway.authorize(OPS)).tokens();
    const { replaces } = await users(`invite ${OPS}`);
    assert.ok(visibleText(squatter.page).includes(replaces));
    const { page } = await gateway.join(OPS, NEW_PASSWORD);
    assertPage(page, 200, /Administrator/);
    assert.ok(!page.html.includes(replaces));
    assert.ok(!await gateway.isSignedIn(squatter.browser));
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
    assert.equal((await gateway.logIn(OPS)).page.status, 400);
    assert.ok(eventsOf(gateway, "user.join").at(-1).detail.includes(replaces));
  });
});

/** Sends a form twice with the same cookies. The browser sees only the second answer. */
async function doubleClick(gateway, browser, page, fields, { overlap }) {
  const { action, body } = readForm(page);
  for (const [name, value] of Object.entries(fields)) body.set(name, value);
  const headers = { cookie: await browser.cookies.getCookieString(action.href) };
  const first = gateway.fetch(action, { method: "POST", headers, body }).then((r) => r.text());
  if (!overlap) await first;
  const [, second] = await Promise.all([first, browser.submit(page, fields)]);
  return second;
}

Deno.test("a double click on a form that sets a password", async (t) => {
  await using gateway = await startPasswordGateway();
  const { url, users } = gateway;
  await users("signup open");

  for (const overlap of [false, true]) {
    const when = overlap ? "while the first is hashed" : "after the first has ended";
    await t.step(`signs up once and signs in, ${when}`, async () => {
      const before = eventsOf(gateway, "user.sign_up").length;
      const browser = gateway.browserAt();
      const fields = { email: `new-${overlap}@example.com`, password: PASSWORD };
      const form = await browser.open(`${url}/signup`);
      assertPage(await doubleClick(gateway, browser, form, fields, { overlap }), 200, /confirmed/);
      assert.equal(eventsOf(gateway, "user.sign_up").length, before + 1);
    });

    await t.step(`accepts an invitation once and signs in, ${when}`, async () => {
      const before = eventsOf(gateway, "user.join").length;
      const browser = gateway.browserAt();
      const fields = { email: `guest-${overlap}@example.com`, password: PASSWORD };
      const form = await browser.open((await users(`invite ${fields.email}`)).url);
      const page = await doubleClick(gateway, browser, form, fields, { overlap });
      assert.deepEqual([page.status, page.url.pathname], [200, "/account"]);
      assert.equal(eventsOf(gateway, "user.join").length, before + 1);
    });
  }
});

Deno.test("a spent link and the sign-up form allow no more guesses than /login", async () => {
  await using gateway = await startPasswordGateway({ attemptsPerAccount: 2 });
  await gateway.users("signup open");
  const browser = gateway.browserAt();
  const form = await browser.open((await gateway.users(`invite ${ANALYST}`)).url);
  const owner = gateway.browserAt();
  const link = `${gateway.url}/password?token=${readForm(form).body.get("token")}`;
  await owner.submit(await owner.open(link), { password: PASSWORD });
  const onSpentLink = (password) => browser.submit(form, { email: ANALYST, password });

  gateway.clock.startMinute();
  assertPage(await onSpentLink(NEW_PASSWORD), 400, /no longer works/);
  assertPage((await gateway.signUp(ANALYST, NEW_PASSWORD)).page, 400, /has an account/);
  assert.equal((await onSpentLink(PASSWORD)).status, 429);
  assert.equal((await gateway.signUp(ANALYST)).page.status, 429);
  gateway.clock.startMinute();
  assert.equal((await gateway.logIn(ANALYST, NEW_PASSWORD)).page.status, 400, "nothing was set");
});

Deno.test("attempts are limited, and others cannot shut out the owner", async () => {
  await using gateway = await startPasswordGateway({
    attemptsPerAddress: 3,
    attemptsPerAccount: 1,
  });
  const { browser: known } = await gateway.join(ANALYST);
  await submitTo(known, await known.open(`${gateway.url}/logout`), "/logout");
  const from = async (network, email = ANALYST, password = NEW_PASSWORD) =>
    (await gateway.logIn(email, password, gateway.browserAt(network))).page;

  gateway.clock.startMinute();
  assert.equal((await from("192.0.2.2")).status, 400);
  const refused = await from("192.0.2.2", ANALYST, PASSWORD);
  assertPage(refused, 429, /Too many attempts/);
  assert.ok(Number(refused.headers.get("retry-after")) <= 60);
  assert.equal((await from("192.0.2.2", "one@example.com")).status, 400);
  assert.equal((await from("192.0.2.2", "two@example.com")).status, 429, "by network");

  assert.equal((await from("192.0.2.3", ANALYST, PASSWORD)).status, 200, "another network");
  assert.equal((await from("192.0.2.4")).status, 400);
  assert.equal((await from("192.0.2.5", ANALYST, PASSWORD)).status, 429, "by account");
  assert.equal((await gateway.logIn(ANALYST, PASSWORD, known)).page.status, 200, "a known browser");

  gateway.clock.startMinute();
  assert.equal((await from("192.0.2.5", ANALYST, PASSWORD)).status, 200, "the next minute");
});

Deno.test("a sign-in that is under way when the password changes yields nothing", async () => {
  await using gateway = await startPasswordGateway();
  const { kv } = gateway;
  const owner = await gateway.join(ANALYST);
  const fields = { current: PASSWORD, password: NEW_PASSWORD };
  const get = kv.get.bind(kv);
  kv.get = async (key, options) => {
    const entry = await get(key, options);
    if (key[0] !== "password_account") return entry;
    kv.get = get;
    await submitTo(owner.browser, owner.page, "/account/password", fields);
    return entry;
  };
  const { page, browser } = await gateway.logIn(ANALYST, PASSWORD);
  assertPage(page, 400, /cannot continue/);
  assert.ok(!await gateway.isSignedIn(browser));
});
