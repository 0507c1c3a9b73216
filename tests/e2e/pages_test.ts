import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { HOUR, SECOND } from "../../lib/base/clock.ts";
import { createApiKey } from "../support/api_key.ts";
import { eventsOf } from "../support/audited.ts";
import { hasField, newBrowser, readForm, visibleText } from "../support/browser.ts";
import { assertFails, cliJson } from "../support/cli.ts";
import { startGateway } from "../support/gateway.ts";
import { assertErrorPage, openFaultyKv, pingStatus } from "../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  expectJson,
  redeem,
  refresh,
  register,
  signIn,
} from "../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../support/signed_in.ts";

const REVOKE = "/account/sessions/revoke";

Deno.test("browser sessions", async (t) => {
  await using gateway = await startGateway({ access: { refreshTokens: true } });
  const { url, clock, kv, env } = gateway;
  const isSignedIn = async (browser) => (await browser.request(`${url}/account`)).status === 200;

  await t.step("sign-in leads back to the page that was wanted, and never elsewhere", async () => {
    const browser = newBrowser(gateway);
    const page = await browser.submit(await browser.open(`${url}/account?a=1`), { login: ANALYST });
    assert.equal(page.url.href, `${url}/account?a=1`);
    assert.match(visibleText(page), /analyst@example\.com.*finance-analyst.*This browser/);
    for (
      const next of ["https://", "//", "/\\", "/\t/", "/.//"].map((it) => `${it}other.example`)
    ) {
      const { location } = await browser.request(`${url}/login?${new URLSearchParams({ next })}`);
      assert.equal(location.href, `${url}/account`, next);
    }
  });

  await t.step("no guarded row of the table takes a token, a key or a bare POST", async () => {
    const twin = await createGateway({ kv, clock, env, config: { mcpServers: {} } });
    const routes = await twin.routes();
    await twin.close();
    const guarded = routes.filter(({ needs }) => needs && needs !== "public");
    assert.ok(guarded.length >= 3);
    const browser = await signedInBrowser(gateway);
    const tokens = [(await signIn(gateway)).access_token, (await createApiKey(gateway)).key];
    for (const { method, paths: [path] } of guarded) {
      const body = method === "GET" ? undefined : new URLSearchParams();
      for (const token of tokens) {
        const init = { method, body, headers: { authorization: `Bearer ${token}` } };
        const { status, location } = await newBrowser(gateway).request(url + path, init);
        assert.deepEqual([status, location?.pathname], body ? [403, undefined] : [302, "/login"]);
      }
      if (body) assert.equal((await browser.request(url + path, { method, body })).status, 403);
    }
  });

  await t.step("a form needs this session's token and this origin", async () => {
    const [browser, other] = [await signedInBrowser(gateway), await signedInBrowser(gateway)];
    assertErrorPage(await browser.submit(await other.open(`${url}/logout`), {}), /expired/, 403);
    const { body } = readForm(await browser.open(`${url}/logout`));
    const init = { method: "POST", body, headers: { "sec-fetch-site": "same-site" } };
    assertErrorPage(await browser.open(`${url}/logout`, init), /another site/, 403);
    assert.ok(await isSignedIn(browser));
  });

  await t.step("signing out voids a copy of the cookie too", async () => {
    const browser = await signedInBrowser(gateway);
    const headers = { cookie: await browser.cookies.getCookieString(url) };
    const copied = async () =>
      (await newBrowser(gateway).request(`${url}/account`, { headers })).status;
    assert.equal(await copied(), 200);
    const page = await submitTo(browser, await browser.open(`${url}/account`), "/logout");
    assert.match(visibleText(page), /You are signed out/);
    assert.equal(await copied(), 302);
    assert.equal(eventsOf(gateway, "user.sign_out").at(-1).user, ANALYST);
  });

  await t.step("a person revokes their own sessions only, and the rest expire", async () => {
    const [first, second] = [
      await signedInBrowser(gateway, "ops"),
      await signedInBrowser(gateway, "ops"),
    ];
    const account = await second.open(`${url}/account`);
    const session = account.document.querySelector("[name=session]").getAttribute("value");
    const otherBrowser = await signedInBrowser(gateway);
    await submitTo(otherBrowser, await otherBrowser.open(`${url}/account`), REVOKE, { session });
    assert.ok(await isSignedIn(first));
    await submitTo(second, account, REVOKE);
    assert.deepEqual([await isSignedIn(first), await isSignedIn(second)], [false, true]);
    clock.advance(HOUR);
    assert.ok(!await isSignedIn(second));
  });

  await t.step("a client's sign-in starts one, which never skips the provider", async () => {
    const browser = newBrowser(gateway);
    await signIn(gateway, ANALYST, { browser });
    assert.ok(await isSignedIn(browser));
    const request = await authorizationRequest(gateway, await register(gateway));
    const seen = browser.history.length;
    await browser.submit(await browser.open(request.url), { decision: "approve" });
    assert.equal(browser.history[seen + 1].location.origin, gateway.access.origin);
  });

  await t.step("what a refresh learns of a person reaches their pages", async () => {
    const browser = newBrowser(gateway);
    const tokens = await signIn(gateway, ANALYST, { browser });
    gateway.access.accounts.get("analyst").groups = ["<b>legal"];
    await expectJson(await refresh(gateway, tokens), 200);
    assert.match((await browser.open(`${url}/account`)).html, /&lt;b&gt;legal/);
  });

  await t.step("a session ends with its provider's place in the configuration", async () => {
    const browser = await signedInBrowser(gateway);
    await gateway.restart({ config: { login: { own: { type: "password" } } } });
    assert.ok(!await isSignedIn(browser));
  });
});

Deno.test("with several providers", async (t) => {
  await using gateway = await startGateway({
    config({ access: { issuer, clientId, clientSecret } }) {
      const oidc = { type: "oidc", issuer, clientId, clientSecret };
      return {
        login: { corp: { ...oidc, label: "Corp" }, partner: oidc, own: { type: "password" } },
        admins: { provider: "corp", emails: [ANALYST] },
      };
    },
  });
  async function begin() {
    const request = await authorizationRequest(gateway, await register(gateway));
    const browser = newBrowser(gateway);
    const consent = await browser.open(request.url);
    const picker = await browser.submit(consent, { decision: "approve" });
    const pick = (provider) => submitTo(browser, picker, "/login/provider", { provider });
    return { request, browser, consent, picker, pick };
  }

  await t.step("the person picks one after consent, and `admins` can name it", async () => {
    for (const provider of ["corp", "partner"]) {
      const { request, browser, picker, pick } = await begin();
      assert.ok(hasField(picker, "password") && /Continue with Corp/.test(visibleText(picker)));
      const { location } = await browser.submit(await pick(provider), { login: ANALYST });
      const code = location.searchParams.get("code");
      await expectJson(await redeem(gateway, { ...request, code }), 200);
      const account = visibleText(await browser.open(`${gateway.url}/account`));
      assert.equal(/Administrator/.test(account), provider === "corp");
    }
  });

  await t.step("one provider's answer is not taken to another", async () => {
    const { browser, pick } = await begin();
    const atFirst = await pick("corp");
    await pick("partner");
    assertErrorPage(await browser.submit(atFirst, { login: ANALYST }), /cannot continue/);
  });

  await t.step("no pick stands for an unknown provider, or without consent", async () => {
    const { browser, consent, pick } = await begin();
    assertErrorPage(await pick("unknown"), /cannot continue/);
    const atProvider = await pick("corp");
    await browser.submit(consent, { decision: "deny" });
    assertErrorPage(await browser.submit(atProvider, { login: ANALYST }), /cannot continue/);
    assertErrorPage(await pick("corp"), /cannot continue/);
  });
});

Deno.test("a suspension ends tokens, keys, streams, pages and sign-in on every instance", async () => {
  using database = await openFaultyKv();
  await using gateway = await startGateway({ kv: database.kv });
  const { url, kv, clock, env } = gateway;
  await using second = await startGateway({ kv, clock, env, access: false });
  const operator = { kv, clock, env, config: { mcpServers: {} } };
  const browser = newBrowser(gateway);
  const { access_token } = await signIn(gateway, ANALYST, { browser });
  const { key } = await createApiKey(gateway);
  const bystander = await signIn(gateway, "ops");
  const statuses = () =>
    Promise.all(
      [gateway, second].flatMap((at) => [access_token, key].map((it) => pingStatus(at, it))),
    );

  const headers = {
    "authorization": `Bearer ${access_token}`,
    "content-type": "application/json",
    "accept": "application/json, text/event-stream",
  };
  const clientInfo = { name: "test", version: "1" };
  const params = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params });
  const handshake = await second.fetch("/mcp", { method: "POST", headers, body });
  await handshake.text();
  const stream = await second.fetch("/mcp", {
    headers: { ...headers, "mcp-session-id": handshake.headers.get("mcp-session-id") },
  });
  assert.equal(stream.status, 200);

  // The key has never been used.
  assert.equal((await cliJson(operator, `users suspend ${ANALYST}`))[0].length, 2);
  clock.advance(5 * SECOND);
  assert.deepEqual(await statuses(), [401, 401, 401, 401]);
  await stream.text();
  const madeMeanwhile = (await createApiKey(gateway)).key;
  assert.equal(await pingStatus(gateway, madeMeanwhile), 403);
  const { reads } = database.faults;
  assert.equal(await pingStatus(gateway, madeMeanwhile), 403);
  assert.equal(database.faults.reads, reads, "a warm verdict reads nothing");
  assert.equal(await pingStatus(gateway, bystander.access_token), 200);
  const atProvider = await browser.open(`${url}/account`);
  assertErrorPage(await browser.submit(atProvider, { login: ANALYST }), /suspended/, 403);
  await assert.rejects(signIn(gateway), /403.*suspended/);

  await cliJson(operator, `users resume ${ANALYST}`);
  clock.advance(5 * SECOND);
  assert.deepEqual(await statuses(), [401, 401, 401, 401]);
  assert.equal(await pingStatus(gateway, madeMeanwhile), 401);
  assert.equal(await pingStatus(second, (await signIn(gateway)).access_token), 200);
  await assertFails(operator, "users suspend usr_nobody", 3, /Nobody has/);
  await assertFails(operator, `users invite ${ANALYST}`, 2, /no login of the type/);
});
