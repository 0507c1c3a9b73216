import assert from "node:assert/strict";
import { DAY, MINUTE } from "../../../lib/base/clock.ts";
import { hasField, newBrowser, readForm, visibleText } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertErrorPage } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  authorize,
  REDIRECT_URI,
  register,
} from "../../support/oauth_client.ts";

const WEB = "https://claude.ai/api/mcp/auth_callback";
const OTHER_WEB = "https://claude.com/api/mcp/auth_callback";
const APP = "cursor://anysphere.cursor-mcp/oauth/callback";
const DOCUMENT = "https://claude.ai/oauth/client";

Deno.test("consent", async (t) => {
  await using gateway = await startGateway({
    env: { GATEWAY_URL: "https://mcp.example.com" },
    config: { clients: { [DOCUMENT]: { redirectUris: [WEB] } } },
  });
  const client = await register(gateway, { redirect_uris: [WEB, OTHER_WEB, APP, REDIRECT_URI] });

  async function open(browser, params = {}, asking = client) {
    return await browser.open((await authorizationRequest(gateway, asking, params)).url);
  }

  function post(browser, page, fields, headers = {}) {
    const { action, body } = readForm(page);
    for (const [name, value] of Object.entries(fields)) body.set(name, value);
    return browser.request(action, { method: "POST", body, headers });
  }

  await t.step("the page says who asks, for what, and where the code goes", async () => {
    const text = async (params) => visibleText(await open(newBrowser(gateway), params));
    assert.match(await text(), /Test client.*not verified.*See and read.*Make changes.*claude\.ai/);
    assert.doesNotMatch(await text({ scope: "mcp:read" }), /Make changes|on this device/);
    assert.match(await text({ redirect_uri: REDIRECT_URI }), /Any program on this device/);
    assert.match(await text({ redirect_uri: APP }), /Any app on this device/);
  });

  await t.step("a hostile name stays short, plain text", async () => {
    const client_name = `<script>x</script>\u202e\u200b\n"><img src=x>${"A".repeat(5000)}`;
    const page = await open(newBrowser(gateway), {}, await register(gateway, { client_name }));
    assert.equal(page.document.querySelectorAll("script, img, link, [src]").length, 0);
    const shown = page.document.querySelector("h1 bdi").text;
    assert.match(shown, /^<script>x<\/script> "><img src=x>A+…$/);
    assert.equal(shown.length, 80);
  });

  await t.step("headers and cookies suit real browsers", async () => {
    const browser = newBrowser(gateway);
    await authorize(gateway, ANALYST, { client, browser });
    const own = browser.history.filter(({ url }) => url.origin === gateway.url);
    assert.deepEqual(own.map(({ status }) => status), [200, 302, 302]);
    for (const { headers } of own) {
      assert.match(
        headers.get("content-security-policy"),
        /default-src 'none'.*frame-ancestors 'none'/,
      );
      assert.doesNotMatch(headers.get("content-security-policy"), /form-action|unsafe/);
      assert.equal(headers.get("referrer-policy"), "same-origin");
      assert.equal(headers.get("cache-control"), "no-store");
      assert.equal(headers.has("cross-origin-opener-policy"), false);
      assert.ok(headers.getSetCookie().length > 0);
      for (const line of headers.getSetCookie()) {
        assert.match(line, /^__Host-.*; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
        assert.doesNotMatch(
          atob(line.split(/[=;]/)[1].replace(/-/g, "+").replace(/_/g, "/")),
          /claude|secret/,
        );
      }
      assert.doesNotMatch(headers.get("location") ?? "", /analyst|mcpgw_[ar]t_|eyJ/);
    }
  });

  await t.step("Deny goes back with access_denied, however often it is pressed", async () => {
    const browser = newBrowser(gateway);
    const page = await open(browser, { state: "s" });
    for (let press = 0; press < 2; press++) {
      const { searchParams } = (await browser.submit(page, { decision: "deny" })).location;
      assert.deepEqual(["error", "state", "iss"].map((name) => searchParams.get(name)), [
        "access_denied",
        "s",
        gateway.url,
      ]);
    }
  });

  await t.step("Deny takes back an earlier Approve", async () => {
    const browser = newBrowser(gateway);
    const page = await open(browser);
    const login = await browser.submit(page, { decision: "approve" });
    await browser.submit(page, { decision: "deny" });
    assertErrorPage(await browser.submit(login, { login: ANALYST }), /start again/);
    assert.ok(hasField(await open(browser), "decision"));
  });

  await t.step("a double click asks the provider for the same thing", async () => {
    const browser = newBrowser(gateway);
    const page = await open(browser);
    const first = await post(browser, page, { decision: "approve" });
    const second = await post(browser, page, { decision: "approve" });
    assert.equal(first.location.origin, gateway.access.origin);
    assert.equal(first.location.href, second.location.href);
  });

  await t.step("the form works only as it was served, and in its own browser", async () => {
    const [browser, other] = [newBrowser(gateway), newBrowser(gateway)];
    const page = await open(browser);
    const approve = { decision: "approve" };
    const foreign = readForm(await open(other)).body.get("request");
    assertErrorPage(await post(other, page, approve), /start again/);
    assertErrorPage(await post(browser, page, { ...approve, request: foreign }), /start again/);
    assertErrorPage(await post(browser, page, { decision: "maybe" }), /approve or deny/);
    for (
      const headers of [{ origin: "https://other.example" }, { origin: "null" }, {
        "sec-fetch-site": "same-site",
      }]
    ) {
      assertErrorPage(await post(browser, page, approve, headers), /another site/, 403);
    }
    assertErrorPage(await post(browser, page, { filler: "x".repeat(66_000) }), /formBytes/, 413);
    gateway.clock.advance(31 * MINUTE);
    assertErrorPage(await post(browser, page, approve), /start again/);
  });

  await t.step(
    "an approval is remembered for the same client, https URI and scopes only",
    async () => {
      const browser = newBrowser(gateway);
      const asks = async (params, asking) =>
        hasField(await open(browser, params, asking), "decision");
      const scope = "mcp:read";
      await authorize(gateway, ANALYST, { client, browser, scope });
      assert.equal(await asks({ scope }), false);
      assert.ok(await asks({ scope: "mcp:write" }));
      assert.ok(await asks({ scope, redirect_uri: OTHER_WEB }));
      assert.ok(await asks({ scope, prompt: "consent" }));
      assert.ok(await asks({ scope }, await register(gateway, { redirect_uris: [WEB] })));
      for (
        const params of [{ redirect_uri: REDIRECT_URI }, { redirect_uri: APP }, {
          client_id: DOCUMENT,
        }]
      ) {
        await authorize(gateway, ANALYST, { client, browser, params });
        assert.ok(await asks(params));
      }
      gateway.clock.advance(31 * DAY);
      assert.ok(await asks({ scope }));
    },
  );

  await t.step("ten tabs all finish", async () => {
    const browser = newBrowser(gateway);
    const pages = await Promise.all(
      Array.from({ length: 10 }, (_, tab) => open(browser, { state: `tab ${tab}` })),
    );
    const logins = [];
    for (const page of pages) logins.push(await browser.submit(page, { decision: "approve" }));
    for (const [tab, login] of [...logins.entries()].reverse()) {
      const { searchParams } = (await browser.submit(login, { login: ANALYST })).location;
      assert.equal(searchParams.get("state"), `tab ${tab}`);
      assert.ok(searchParams.has("code"));
    }
  });

  await t.step("abandoned flows make room, so the cookies stay bounded", async () => {
    const browser = newBrowser(gateway);
    for (let tab = 0; tab < 25; tab++) await open(browser);
    assert.equal((await browser.cookies.getCookies(gateway.url)).length, 20);
    const params = { state: "s".repeat(2048), redirect_uri: REDIRECT_URI };
    for (let tab = 0; tab < 8; tab++) {
      await post(browser, await open(browser, params), { decision: "approve" });
    }
    assert.ok((await browser.cookies.getCookieString(gateway.url)).length <= 12_000);
    await authorize(gateway, ANALYST, { client, browser, params });
  });
});
