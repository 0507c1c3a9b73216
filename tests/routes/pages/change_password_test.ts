import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { eventsOf } from "../../support/audited.ts";
import { visibleText } from "../../support/browser.ts";
import { beforeCommitTo } from "../../support/commits.ts";
import { startGateway } from "../../support/gateway.ts";
import { NEW_PASSWORD, PASSWORD, startPasswordGateway } from "../../support/passwords.ts";
import { submitTo } from "../../support/signed_in.ts";

const PATH = "/account/password";
const FIELDS = { current: PASSWORD, password: NEW_PASSWORD };

/** A new account at its form. `send` posts that with the cookies of now, and keeps none. */
async function atForm(gateway) {
  const email = `${crypto.randomUUID()}@example.com`;
  const { browser, page } = await gateway.join(email);
  const cookie = await browser.cookies.getCookieString(gateway.url);
  const csrf = page.document.querySelector("[name=csrf]").getAttribute("value");
  async function send({ at = gateway, headers = {}, ...fields } = {}) {
    const body = new URLSearchParams({ csrf, ...FIELDS, ...fields });
    const response = await at.fetch(PATH, {
      method: "POST",
      body,
      headers: { cookie, ...headers },
    });
    await response.text();
    const hasSession = response.headers.getSetCookie().some((line) =>
      /^mcpgw_session=[^;]/.test(line)
    );
    return [response.status, hasSession];
  }
  return { email, browser, cookie, send, click: () => submitTo(browser, page, PATH, FIELDS) };
}

Deno.test("a double click on Change password", async (t) => {
  await using gateway = await startPasswordGateway();
  const { url, kv, clock } = gateway;
  await using second = await startGateway({ ...gateway.operator, access: false });

  const moments = {
    "before the password is stored": "password_account",
    "before the old sessions end": "person",
    "before the new session is recorded": "session_handover",
    "after the first has ended": undefined,
  };
  for (const [when, table] of Object.entries(moments)) {
    await t.step(`changes it once, and keeps that browser alone signed in, ${when}`, async () => {
      const { email, browser, cookie, send, click } = await atForm(gateway);
      const other = await gateway.logIn(email);
      let clicked;
      if (table) {
        // The first request goes on once the second is waiting for it.
        beforeCommitTo(kv, table, () => {
          const { promise, resolve } = Promise.withResolvers();
          const { get } = kv;
          kv.get = (key, options) => {
            if (key[0] === "sign_in") resolve(kv.get = get);
            return get.call(kv, key, options);
          };
          clicked = click();
          return Promise.race([promise, clicked]);
        });
      }
      await send({ at: second });
      assert.match(visibleText(await (table ? clicked : click())), /password is changed/);
      assert.ok(await gateway.isSignedIn(browser));
      assert.ok(!await gateway.isSignedIn(other.browser));
      assert.equal((await gateway.fetch("/account", { headers: { cookie } })).status, 302);
      const changes = [gateway, second].flatMap((at) => eventsOf(at, "password.change"));
      assert.equal(changes.filter(({ user }) => user === email).length, 1);
    });
  }

  await t.step(
    "a repeat needs the new password, the token and this origin, within a minute",
    async () => {
      const { send } = await atForm(gateway);
      assert.deepEqual(await send(), [302, true]);
      assert.deepEqual(await send({ password: PASSWORD }), [403, false]);
      assert.deepEqual(await send({ csrf: "guessed" }), [403, false]);
      assert.deepEqual(await send({ headers: { origin: "https://other.example" } }), [403, false]);
      assert.deepEqual(await send(), [302, true]);
      clock.advance(MINUTE);
      assert.deepEqual(await send(), [403, false]);
    },
  );

  await t.step("of two new passwords at once, the one that loses gets no session", async () => {
    const { send } = await atForm(gateway);
    const answers = await Promise.all([send(), send({ password: "cedar lantern oboe" })]);
    assert.deepEqual(answers.map(([, hasSession]) => hasSession).sort(), [false, true]);
  });

  await t.step(
    "another session's form, or one repeated after logout, gets no session",
    async () => {
      const { email, send } = await atForm(gateway);
      const other = await gateway.logIn(email);
      await submitTo(other.browser, other.page, PATH, FIELDS);
      assert.deepEqual(await send(), [403, false]);

      const own = await atForm(gateway);
      await own.click();
      await submitTo(own.browser, await own.browser.open(`${url}/logout`), "/logout");
      assert.equal((await own.send())[1], false);
    },
  );
});

Deno.test("a repeated change of password allows no more guesses than /login", async () => {
  await using gateway = await startPasswordGateway({ attemptsPerAccount: 1 });
  const { send } = await atForm(gateway);
  gateway.clock.startMinute();
  assert.deepEqual(await send(), [302, true]);
  assert.deepEqual(await send({ password: PASSWORD }), [403, false]);
  assert.deepEqual(await send(), [429, false]);
});
