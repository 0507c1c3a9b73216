import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { ADMIN, ADMINS } from "../../support/admin.ts";
import { hasField, newBrowser } from "../../support/browser.ts";
import { cliJson } from "../../support/cli.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertRefused } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  authorize,
  expectJson,
  redeem,
  refresh,
  register,
  revoke,
  signIn,
} from "../../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../../support/signed_in.ts";

Deno.test("a revoked client meets the consent page again", async (t) => {
  const config = { mcpServers: {}, ...ADMINS };
  await using gateway = await startGateway({ config });
  const { url, kv, clock, env } = gateway;
  const run = (args) => cliJson({ kv, clock, env, config }, args);

  async function approved() {
    const redirect_uris = ["https://claude.ai/api/mcp/auth_callback"];
    const client = await register(gateway, { redirect_uris });
    const browser = newBrowser(gateway);
    const tokens = await signIn(gateway, ANALYST, { client, browser });
    const open = async () => browser.open((await authorizationRequest(gateway, client)).url);
    const asks = async () => hasField(await open(), "decision");
    assert.equal(await asks(), false);
    return { client, browser, tokens, open, asks };
  }

  const grantOf = async ({ client_id }) =>
    (await run(`grants list --client ${client_id}`)).flat()[0];

  const ways = {
    async "by the person"({ client }) {
      const browser = await signedInBrowser(gateway);
      const fields = { grant: (await grantOf(client)).id };
      await submitTo(
        browser,
        await browser.open(`${url}/account`),
        "/account/clients/revoke",
        fields,
      );
    },
    async "by an admin"({ client, browser: own }) {
      const browser = await signedInBrowser(gateway, ADMIN);
      const [id] = (await own.open(`${url}/account`)).html.match(/usr_[\w-]{22}/);
      const path = `/admin/people/${id}`;
      const fields = { grant: (await grantOf(client)).id };
      await submitTo(browser, await browser.open(url + path), `${path}/grants/revoke`, fields);
    },
    "from the command line": async ({ client }) =>
      run(`grants revoke ${(await grantOf(client)).id}`),
    "with everything else": () => run(`users revoke ${ANALYST}`),
    async "by a suspension"() {
      await run(`users suspend ${ANALYST}`);
      await run(`users resume ${ANALYST}`);
    },
    "by itself": async ({ client, tokens }) =>
      expectJson(await revoke(gateway, client, tokens.refresh_token), 200),
    async "for reuse"({ tokens }) {
      await expectJson(await refresh(gateway, tokens), 200);
      clock.advance(2 * MINUTE);
      await assertRefused(refresh(gateway, tokens), "invalid_grant");
    },
  };
  for (const [way, end] of Object.entries(ways)) {
    await t.step(way, async () => {
      const given = await approved();
      const { client, browser, asks } = given;
      const hoarded = await authorize(gateway, ANALYST, { client, browser });
      await end(given);
      await assertRefused(redeem(gateway, hoarded), "invalid_grant");
      assert.ok(await asks());
      await signIn(gateway, ANALYST, { client, browser });
      assert.equal(await asks(), false);
    });
  }

  await t.step("also if it was revoked while the browser was at the provider", async () => {
    const given = await approved();
    const request = await authorizationRequest(gateway, given.client);
    const { location } = await given.browser.request(request.url);
    await ways["by itself"](given);
    let page = await given.browser.open(location);
    if (hasField(page, "login")) page = await given.browser.submit(page, { login: ANALYST });
    assert.ok(hasField(page, "decision"));
    const answer = (await given.browser.authorize(page.url, ANALYST)).searchParams;
    assert.equal(answer.get("state"), request.state);
    await expectJson(await redeem(gateway, { ...request, code: answer.get("code") }), 200);
  });

  await t.step("one person's revocation leaves another's consent", async () => {
    const { client, asks } = await approved();
    await ways["by itself"]({ client, tokens: await signIn(gateway, ADMIN, { client }) });
    assert.equal(await asks(), false);
  });
});
