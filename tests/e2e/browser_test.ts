import assert from "node:assert/strict";
import { startDemoBackends } from "../../examples/demo/backends.ts";
import { chromiumTest } from "../support/chromium.ts";
import { startGateway } from "../support/gateway.ts";
import {
  ANALYST,
  authorizationRequest,
  expectJson,
  redeem,
  register,
  revoke,
} from "../support/oauth_client.ts";
import { connectClient, MemoryOAuthProvider, textOf } from "../support/sdk_client.ts";

const APPROVE = "button[name=decision][value=approve]";
const DENY = "button[name=decision][value=deny]";

/** A web client's own site, which is where its redirect URI leads. */
function startClientSite() {
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () =>
      new Response("<!DOCTYPE html><h1>Client</h1>", { headers: { "content-type": "text/html" } }),
  );
  const url = `http://localhost:${server.addr.port}`;
  return { url, redirectUri: `${url}/callback`, [Symbol.asyncDispose]: () => server.shutdown() };
}

chromiumTest("in Chromium, with the provider on another site", async (browser, t) => {
  await using backends = startDemoBackends();
  await using gateway = await startGateway({ config: { mcpServers: backends.mcpServers } });
  await using site = startClientSite();
  assert.notEqual(new URL(gateway.access.origin).hostname, new URL(gateway.url).hostname);
  const client = await register(gateway, { redirect_uris: [site.redirectUri] });

  /** A step in a browser profile of its own. */
  function step(name, run, options = {}) {
    return t.step(name, async () => {
      await using context = await browser.newContext(options);
      context.setDefaultTimeout(20_000);
      await run(await context.newPage(), context);
    });
  }

  async function openConsent(page) {
    const request = await authorizationRequest(gateway, client);
    await page.goto(request.url.href);
    return request;
  }

  async function backAtClient(page) {
    await page.waitForURL(`${site.redirectUri}?*`);
    return new URL(page.url());
  }

  async function logIn(page) {
    await page.getByRole("button", { name: ANALYST }).click();
    return await backAtClient(page);
  }

  async function assertRedeemable(request, { searchParams }) {
    assert.equal(searchParams.get("state"), request.state);
    assert.equal(searchParams.get("iss"), gateway.url);
    await expectJson(await redeem(gateway, { ...request, code: searchParams.get("code") }), 200);
  }

  await step("the official client signs in, calls, refreshes and is revoked", async (page) => {
    const authProvider = new MemoryOAuthProvider(site.redirectUri);
    await using connection = await connectClient(`${gateway.url}/mcp`, {
      authProvider,
      async signIn(url) {
        await page.goto(url.href);
        assert.match(await page.innerText("body"), /Demo client/);
        await page.click(APPROVE);
        return await logIn(page);
      },
    });
    const mcp = connection.client;
    const echo = await mcp.callTool({ name: "everything_echo", arguments: { message: "hi" } });
    assert.equal(textOf(echo), "Echo: hi");

    const first = authProvider.tokens();
    authProvider.saveTokens({ ...first, access_token: "no-longer-valid" });
    assert.equal((await mcp.callTool({ name: "notes_whoami" })).structuredContent.email, ANALYST);
    const { refresh_token } = authProvider.tokens();
    assert.notEqual(refresh_token, first.refresh_token);

    await (await revoke(gateway, authProvider.clientInformation(), refresh_token)).text();
    await assert.rejects(mcp.listTools(), /Unauthorized/);
  }, { javaScriptEnabled: false });

  await step("Deny goes back to the client, and never to the provider", async (page) => {
    const visited = new Set();
    page.on("request", (request) => visited.add(new URL(request.url()).origin));
    const request = await openConsent(page);
    await page.click(DENY);
    const { searchParams } = await backAtClient(page);
    assert.equal(searchParams.get("error"), "access_denied");
    assert.equal(searchParams.get("state"), request.state);
    assert.equal(searchParams.has("code"), false);
    assert.deepEqual([...visited], [gateway.url, site.url]);
  });

  await step("cancelling at the provider goes back to the client", async (page) => {
    await openConsent(page);
    await page.click(APPROVE);
    await page.getByRole("button", { name: "Cancel" }).click();
    assert.equal((await backAtClient(page)).searchParams.get("error"), "access_denied");
  });

  await step("the keyboard is enough, and the focus can be seen", async (page) => {
    const request = await openConsent(page);
    const focused = page.locator(`${APPROVE}:focus-visible`);
    for (let tabs = 0; tabs < 10 && await focused.count() === 0; tabs++) {
      await page.keyboard.press("Tab");
    }
    assert.notEqual(
      await focused.evaluate((button) => getComputedStyle(button).outlineStyle),
      "none",
    );
    await page.keyboard.press("Enter");
    await assertRedeemable(request, await logIn(page));
  });

  await step(
    "the consent page fits a phone, and its own policy blocks none of it",
    async (page) => {
      const violations = [];
      page.on(
        "console",
        (line) => /Content Security Policy/i.test(line.text()) && violations.push(line.text()),
      );
      await openConsent(page);
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320);
      assert.deepEqual(violations, []);
    },
    { viewport: { width: 320, height: 568 }, isMobile: true, colorScheme: "dark" },
  );

  await step("a double click signs in", async (page) => {
    const request = await openConsent(page);
    const { x, y, width, height } = await page.locator(APPROVE).boundingBox();
    // The gateway answers the first click, but the second lands before the browser has moved on.
    const answered = Promise.withResolvers();
    await page.route(`${gateway.url}/**`, async (route) => {
      answered.resolve((await route.fetch({ maxRedirects: 0 })).status());
    }, { times: 1 });
    await page.mouse.click(x + width / 2, y + height / 2);
    assert.ok([302, 303].includes(await answered.promise));
    await page.mouse.click(x + width / 2, y + height / 2);
    await assertRedeemable(request, await logIn(page));
  });

  await step("reloading each page, and going back, does no harm", async (page) => {
    const request = await openConsent(page);
    await page.reload();
    await page.click(APPROVE);
    await page.waitForURL(`${gateway.access.origin}/**`);
    await page.goBack();
    await page.click(APPROVE);
    await page.waitForURL(`${gateway.access.origin}/**`);
    await page.reload();
    await assertRedeemable(request, await logIn(page));
  });

  await step("flows in parallel tabs all finish, in any order", async (page, context) => {
    const tabs = [page, await context.newPage(), await context.newPage()];
    const requests = await Promise.all(tabs.map(openConsent));
    for (const tab of tabs) await tab.click(APPROVE);
    for (const index of [1, 2, 0]) {
      await assertRedeemable(requests[index], await logIn(tabs[index]));
    }
  });

  await step("a popup still has its opener at the end", async (page) => {
    const request = await authorizationRequest(gateway, client);
    await page.goto(site.url);
    const opened = page.waitForEvent("popup");
    await page.evaluate((url) => void open(url, "sign-in", "popup"), request.url.href);
    const popup = await opened;
    await popup.click(APPROVE);
    await assertRedeemable(request, await logIn(popup));
    assert.equal(await popup.evaluate("opener?.location.origin"), site.url);
  });

  await step(
    "a return without the cookie gets a page that says to start again",
    async (page, context) => {
      await openConsent(page);
      await page.click(APPROVE);
      await page.waitForURL(`${gateway.access.origin}/**`);
      await context.clearCookies({ domain: new URL(gateway.url).hostname });
      await page.getByRole("button", { name: ANALYST }).click();
      await page.waitForURL(`${gateway.url}/callback?*`);
      assert.match(await page.innerText("body"), /again/i);
    },
  );
});
