import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { eventsOf } from "../../support/audited.ts";
import { Browser, newBrowser } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertErrorPage } from "../../support/oauth_checks.ts";
import { ANALYST } from "../../support/oauth_client.ts";
import { tapProvider } from "../../support/provider_tap.ts";
import { submitTo } from "../../support/signed_in.ts";

Deno.test("the return from the provider to one of the gateway's pages", async (t) => {
  const tap = await tapProvider();
  await using gateway = await startGateway({ fetch: tap.fetch });
  const { url, kv, clock, env } = gateway;
  await using second = await startGateway({ kv, clock, env, access: false, fetch: tap.fetch });
  const isSignedIn = async (browser) => (await browser.request(`${url}/account`)).status === 200;
  const logOut = async (browser) =>
    submitTo(browser, await browser.open(`${url}/logout`), "/logout");

  /** Stops before the callback. `load` sends it with the cookies of now, and keeps none. */
  async function signInUpstream(
    browser = new Browser({ follow: (to) => to.pathname !== "/callback" }),
  ) {
    let page = await browser.open(`${url}/account?a=1`);
    if (!page.location) page = await browser.submit(page, { login: ANALYST });
    const callback = page.location;
    const cookie = await browser.cookies.getCookieString(url);
    async function load({ at = gateway, target = callback } = {}) {
      const response = await at.fetch(target, { headers: { cookie } });
      await response.text();
      assert.equal(response.headers.get("location"), `${url}/account?a=1`);
      return response.headers.getSetCookie().find((line) => line.startsWith("mcpgw_session="));
    }
    return { browser, callback, load };
  }

  for (const [where, at] of [["the same", gateway], ["another", second]]) {
    await t.step(`a reload waits for a first request on ${where} instance`, async () => {
      const { browser, callback, load } = await signInUpstream();
      const signIns = () =>
        [gateway, second].flatMap((one) => eventsOf(one, "user.sign_in")).length;
      const before = [tap.count("token"), signIns()];
      const [atProvider, reloading] = [Promise.withResolvers(), Promise.withResolvers()];
      tap.answers.token = () => (atProvider.resolve(), reloading.promise);
      const first = load({ at });
      await atProvider.promise;
      tap.answers = {};

      // The provider answers once the reload has asked for the first request's mark. On one instance
      // it queues unseen, so there a later request's round trip stands for that.
      const get = kv.get;
      kv.get = (key, options) => {
        if (key[0] === "sign_in") reloading.resolve();
        return get.call(kv, key, options);
      };
      const reload = browser.request(callback);
      if (at === gateway) {
        await newBrowser(gateway).request(callback).then(() => reloading.resolve());
      }
      const [page] = await Promise.all([reload, first]);
      kv.get = get;
      assert.equal(page.location?.href, `${url}/account?a=1`);
      assert.ok(await isSignedIn(browser));
      assert.deepEqual([tap.count("token"), signIns()], before.map((count) => count + 1));
    });
  }

  await t.step(
    "a repeat needs the flow's cookie and the same answer, within a minute",
    async () => {
      const { callback, load } = await signInUpstream();
      assert.ok(await load());
      assertErrorPage(await newBrowser(gateway).request(callback), /start again/);
      assertErrorPage(await (await signInUpstream()).browser.request(callback), /start again/);
      const target = new URL(callback);
      target.searchParams.set("code", "guessed");
      assert.equal(await load({ target }), undefined);
      assert.ok(await load());
      clock.advance(MINUTE);
      assert.equal(await load(), undefined);
    },
  );

  await t.step("after logout it starts no session, even with the cookies of before", async () => {
    const { browser, callback, load } = await signInUpstream();
    await browser.request(callback);
    await logOut(browser);
    const before = tap.count("token");
    await browser.request(callback);
    assert.ok(!await isSignedIn(browser));
    for (const at of [gateway, second]) assert.equal(await load({ at }), undefined);
    assert.equal(tap.count("token"), before);
  });

  await t.step("logout also ends a session whose cookie never arrived", async () => {
    const { browser, callback, load } = await signInUpstream();
    assert.ok(await load());
    await browser.request((await signInUpstream(browser)).callback);
    await logOut(browser);
    await browser.request(callback);
    assert.ok(!await isSignedIn(browser));
  });

  await t.step("an outage is 503, and a reload finishes the sign-in", async () => {
    const { browser, callback } = await signInUpstream();
    tap.answers.token = () => new Response("", { status: 502 });
    assertErrorPage(await browser.request(callback), /reload/, 503);
    tap.answers = {};
    await browser.request(callback);
    assert.ok(await isSignedIn(browser));
  });
});
