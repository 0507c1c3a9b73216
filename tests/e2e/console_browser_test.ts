import assert from "node:assert/strict";
import { ADMIN, ADMINS } from "../support/admin.ts";
import { chromiumTest } from "../support/chromium.ts";
import { assertSoundPage, HOSTILE, openAs } from "../support/console.ts";
import { makeKey, startConsole } from "../support/console_stack.ts";
import { pingStatus } from "../support/oauth_checks.ts";
import { ANALYST, authorizationRequest, register } from "../support/oauth_client.ts";
import { PASSWORD, startPasswordGateway } from "../support/passwords.ts";

/** What is left of it in a name: all but the mark that would reverse the text after it. */
const SHOWN = HOSTILE.slice(0, -1);

const press = (page, name) => page.getByRole("button", { name }).first().click();
const follow = (page, name) => page.getByRole("link", { name }).first().click();
const sees = (page, text) => page.getByText(text).first().waitFor();

chromiumTest("a person connects, and looks after their own account", async (chromium, t) => {
  await using stack = await startConsole({ reports: 3 });
  const { gateway, url } = stack;
  const { access_token } = await stack.connectClient(ANALYST, HOSTILE);
  const page = await openAs(chromium, gateway, { account: ANALYST });

  await t.step("home gives an endpoint's URL to each client", async () => {
    await follow(page, "Connect");
    await follow(page, "lookup");
    await sees(page, `claude mcp add --transport http lookup ${url}/mcp/lookup`);
    await page.getByText("Codex", { exact: true }).click();
    await sees(page, `codex mcp add lookup --url ${url}/mcp/lookup`);
    await page.getByText("Cursor", { exact: true }).click();
    const link = await page.getByRole("link", { name: "Add to Cursor" }).getAttribute("href");
    assert.deepEqual(JSON.parse(atob(new URL(link).searchParams.get("config"))), {
      url: `${url}/mcp/lookup`,
    });
    await assertSoundPage(page);
    await page.goto(`${url}/?endpoint=${encodeURIComponent(HOSTILE)}`);
    assert.equal(await page.locator(".address .copy").innerText(), `${url}/mcp`);
  });

  await t.step("the consent, sign-out and error pages", async () => {
    const consent = await authorizationRequest(
      gateway,
      await register(gateway, { client_name: HOSTILE }),
    );
    for (
      const target of [consent.url.href, `${url}/logout`, `${url}/admin/people`, `${url}/authorize`]
    ) {
      await page.goto(target);
      await assertSoundPage(page);
    }
  });

  await t.step("an approval names the client", async () => {
    await stack.call(access_token, "send", { note: HOSTILE });
    await page.goto(`${url}/account`);
    await assertSoundPage(page);
    await follow(page, "Review");
    await sees(page, "the client's own claim");
    assert.ok((await page.locator("dl").innerText()).includes(SHOWN));
    await assertSoundPage(page);
    await press(page, "Approve");
    await sees(page, "This call is approved");
  });

  await t.step("a tool is found", async () => {
    await follow(page, "Account");
    await follow(page, "See all 6 tools");
    await page.getByRole("searchbox").fill("purge");
    await press(page, "Find");
    await page.waitForURL(/q=purge/);
    assert.deepEqual(await page.locator("tbody small").allTextContents(), [
      `Does purge. ${HOSTILE}`,
    ]);
    await assertSoundPage(page);
  });

  await t.step("a key is made, not made again by a reload, and revoked", async () => {
    await follow(page, "Account");
    await page.getByLabel("What it is for").fill(HOSTILE);
    await press(page, "Make a key");
    await sees(page, "Copy it now");
    const key = await page.locator(".copy").first().innerText();
    assert.equal(await pingStatus(gateway, key), 200);
    await assertSoundPage(page);
    await page.reload();
    await sees(page, "already made a key");
    await page.goto(`${url}/account`);
    await page.getByRole("table", { name: "API keys" }).getByRole("button").click();
    await sees(page, "You have no keys");
    assert.equal(await pingStatus(gateway, key), 401);
  });

  await t.step("a client is revoked", async () => {
    await press(page, `Revoke: ${SHOWN}`);
    await sees(page, "No client is connected");
    assert.equal(await pingStatus(gateway, access_token), 401);
  });
});

chromiumTest("an admin runs the gateway from the console", async (chromium, t) => {
  await using stack = await startConsole();
  const { gateway, url } = stack;
  gateway.access.accounts.set("analyst", { email: ANALYST, name: HOSTILE, groups: [SHOWN] });
  const { access_token } = await stack.connectClient(ANALYST, HOSTILE);
  const { key } = await makeKey((await stack.signedInPerson()).browser, url, { name: HOSTILE });
  const page = await openAs(chromium, gateway, { path: "/admin/people" });
  const status = () => pingStatus(gateway, access_token);
  async function followLinks(...links) {
    for (const name of links) {
      await follow(page, name);
      await assertSoundPage(page);
    }
  }

  await t.step("approvals", async () => {
    await stack.call(access_token, "purge", { table: HOSTILE });
    await stack.call(access_token, "send");
    await followLinks("Approvals");
    assert.equal(await page.getByRole("link", { name: "Review" }).count(), 1);
    await follow(page, "Review");
    await press(page, "Approve");
    await sees(page, "This call is approved");
    assert.deepEqual(
      (await stack.call(access_token, "purge", { table: HOSTILE })).structuredContent,
      { table: HOSTILE },
    );
    await page.goto(`${url}/admin/approvals`);
  });

  await t.step("tenants", async () => {
    await followLinks("Tenants", ANALYST);
    await press(page, "Suspend");
    await sees(page, "Every instance refuses");
    assert.equal(await status(), 403);
    await press(page, "Resume");
    await sees(page, "Resumed.");
    assert.equal(await status(), 200);
    await page.getByRole("combobox").selectOption("pro");
    await press(page, "Set the tier");
    await sees(page, "The tier is set");
    assert.match(stack.audited("tenant.set_tier")[0].detail, /from none to pro/);
  });

  await t.step("keys", async () => {
    await followLinks("API keys");
    await press(page, `Revoke: ${SHOWN}`);
    await sees(page, "No keys yet");
    assert.equal(await pingStatus(gateway, key), 401);
  });

  await t.step("clients", async () => {
    await followLinks("Clients", SHOWN);
    assert.equal(await page.locator("h1").innerText(), SHOWN);
    await page.getByText("Delete this client…").click();
    await press(page, "Delete this client");
    await sees(page, "The client is deleted");
    assert.equal(await status(), 401);
  });

  await t.step("a person is suspended and resumed", async () => {
    const before = await stack.connectClient();
    await followLinks("People", ANALYST);
    await page.getByText("Suspend…").click();
    await assertSoundPage(page);
    await press(page, "Suspend");
    await sees(page, "No client is connected");
    await press(page, "Resume");
    await sees(page, "They can sign in anew");
    assert.equal(await pingStatus(gateway, before.access_token), 401);
    assert.equal(await pingStatus(gateway, (await stack.connectClient()).access_token), 200);
  });

  await t.step("everything of a person", async () => {
    const again = await stack.connectClient();
    await follow(page, "People");
    await follow(page, ANALYST);
    await page.getByText("Revoke everything…").click();
    await press(page, "Revoke everything");
    await sees(page, "No client is connected");
    assert.equal(await pingStatus(gateway, again.access_token), 401);
  });
});

chromiumTest("an admin invites somebody, who joins", async (chromium) => {
  await using gateway = await startPasswordGateway({}, ADMINS);
  await gateway.join(ADMIN);
  const page = await chromium.newPage();
  await page.goto(`${gateway.url}/admin/people`);
  await assertSoundPage(page);
  await page.locator("[name=email]").fill(ADMIN);
  await page.locator("[name=password]").fill(PASSWORD);
  await press(page, "Sign in");
  await press(page, "Open sign-up");
  await sees(page, "Close sign-up");
  await assertSoundPage(page);
  await page.getByLabel("Email address").fill(ANALYST);
  await page.getByLabel("Groups, separated").fill("finance, legal");
  await press(page, "Invite");
  await sees(page, "Send this invitation");
  await assertSoundPage(page);

  const guest = await chromium.newPage();
  await guest.goto(`${gateway.url}/signup`);
  await assertSoundPage(guest);
  await guest.goto(await page.locator(".copy").innerText());
  await assertSoundPage(guest);
  await guest.locator("[name=password]").fill(PASSWORD);
  await guest.keyboard.press("Enter");
  await sees(guest, "legal");
  await assertSoundPage(guest);
});
