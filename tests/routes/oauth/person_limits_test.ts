import assert from "node:assert/strict";
import { MINUTE, SECOND } from "../../../lib/base/clock.ts";
import { ADMIN } from "../../support/admin.ts";
import { eventsOf } from "../../support/audited.ts";
import { hasField, newBrowser } from "../../support/browser.ts";
import { post } from "../../support/console_stack.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  expectJson,
  refresh,
  register,
  signIn,
} from "../../support/oauth_client.ts";
import { startPersonal, USER_TOKEN } from "../../support/personal_accounts.ts";
import { tapProvider } from "../../support/provider_tap.ts";

/** Refreshes `times` in a row, keeping the newest tokens in `tokens`. Gives how many were served. */
async function refreshOften(gateway, tokens, times) {
  let served = 0;
  for (let count = 0; count < times; count++) {
    const response = await refresh(gateway, tokens);
    if (response.ok) {
      Object.assign(tokens, await response.json());
      served++;
    } else {
      assert.equal(response.headers.get("retry-after"), "60");
      await assertRefused(response, "too_many_requests", 429);
    }
  }
  return served;
}

async function recordsIn({ kv }, table) {
  return (await Array.fromAsync(kv.list({ prefix: [] })))
    .filter(({ key }) => key.includes(table)).length;
}

/** Signs in again and again with one browser, whose consent is remembered. */
async function returningClient(gateway) {
  const redirect_uris = ["https://claude.ai/api/mcp/auth_callback"];
  const options = {
    client: await register(gateway, { redirect_uris }),
    browser: newBrowser(gateway),
  };
  return {
    browser: options.browser,
    signIn: () => signIn(gateway, ANALYST, options),
    open: async () =>
      options.browser.open((await authorizationRequest(gateway, options.client)).url),
  };
}

Deno.test("of 250 refreshes in a row, 20 reach the provider and write records", async () => {
  const tap = await tapProvider();
  await using gateway = await startGateway({ fetch: tap.fetch, access: { refreshTokens: true } });
  const tokens = await signIn(gateway);
  assert.equal(await refreshOften(gateway, tokens, 250), 20);
  assert.equal(tap.count("refresh"), 20);
  assert.equal(await recordsIn(gateway, "refresh_token"), 21);
  assert.equal(await recordsIn(gateway, "access_token"), 21);
  assert.equal(await pingStatus(gateway, tokens.access_token), 200);

  // The person's other grants have an allowance each, up to the person's own.
  const served = [];
  for (let count = 0; count < 6; count++) {
    served.push(await refreshOften(gateway, await signIn(gateway), 20));
  }
  assert.deepEqual(served, [20, 20, 20, 20, 20, 0]);
  assert.equal(await refreshOften(gateway, await signIn(gateway, ADMIN), 1), 1);
  gateway.clock.advance(MINUTE);
  assert.equal(await refreshOften(gateway, tokens, 1), 1);
});

Deno.test("a grant past its limit still answers a repeat, and still ends on reuse", async () => {
  await using gateway = await startGateway();
  const tokens = await signIn(gateway);
  const stolen = { ...tokens };
  await refreshOften(gateway, tokens, 1);
  gateway.clock.advance(2 * MINUTE);
  const recent = { ...tokens };
  assert.equal(await refreshOften(gateway, tokens, 21), 20);
  await expectJson(await refresh(gateway, recent), 200);
  await assertRefused(refresh(gateway, stolen), "invalid_grant");
  assert.equal(await pingStatus(gateway, tokens.access_token), 401);
});

Deno.test("a person's sign-ins, codes, browser sessions and grants are bounded", async () => {
  await using gateway = await startGateway();
  const client = await returningClient(gateway);
  const [inUse, unused] = [await client.signIn(), await client.signIn()];
  gateway.clock.advance(SECOND);
  // Each in a browser of its own, since a browser's sign-in replaces its earlier session.
  for (let count = 2; count < 25; count++) await signIn(gateway);
  assert.equal(await recordsIn(gateway, "browser_session"), 20);
  for (let count = 25; count < 60; count++) await client.signIn();
  const refused = await client.browser.submit(await client.open(), { login: ANALYST });
  assertErrorPage(refused, /60 sign-ins a minute/, 429);
  assert.equal(await recordsIn(gateway, "code"), 60);
  const events = await eventsOf(gateway, "user.sign_in");
  assert.equal(events.filter(({ outcome }) => outcome === "rate_limited").length, 1);
  const other = await signIn(gateway, ADMIN);

  gateway.clock.advance(MINUTE);
  await refreshOften(gateway, inUse, 1);
  for (let count = 60; count < 100; count++) await client.signIn();
  assert.equal(await pingStatus(gateway, unused.access_token), 200);
  const newest = await client.signIn();
  assert.equal(await recordsIn(gateway, "grant"), 100 + 1);
  assert.equal(await pingStatus(gateway, unused.access_token), 401);
  for (const { access_token } of [inUse, newest, other]) {
    assert.equal(await pingStatus(gateway, access_token), 200);
  }
  assert.equal(hasField(await client.open(), "decision"), false);
});

for (const auth of [{ type: "oauth" }, USER_TOKEN]) {
  Deno.test(`attempts to connect are bounded, but a disconnect is not: ${auth.type}`, async () => {
    await using stack = await startPersonal({ auth });
    const { gateway } = stack;
    const analyst = await stack.person();
    const attempt = () => post(analyst.browser, `${gateway.url}/connect/docs`, { token: "alpha" });
    await analyst.connect("alpha");
    for (let count = 1; count < 20; count++) assert.equal((await attempt()).status, 200);
    assertErrorPage(await attempt(), /20 attempts to connect/, 429);
    assert.ok(await recordsIn(gateway, "connection_attempt") <= 1);
    assert.match(await analyst.disconnect(), /is disconnected/);
    gateway.clock.advance(MINUTE);
    await analyst.connect("alpha");
  });
}
