import assert from "node:assert/strict";
import { SECOND } from "../../../../lib/base/clock.ts";
import { newBrowser } from "../../../support/browser.ts";
import { makeKey } from "../../../support/console_stack.ts";
import { startGateway } from "../../../support/gateway.ts";
import { pingStatus } from "../../../support/oauth_checks.ts";
import { authorize, expectJson, redeem, refresh, signIn } from "../../../support/oauth_client.ts";
import { startPasswordGateway } from "../../../support/passwords.ts";
import { tapProvider } from "../../../support/provider_tap.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { signedInBrowser } from "../../../support/signed_in.ts";

const platformOnly = (backend) => ({
  mcpServers: { crm: backend.config({ tools: { find: { risk: "READ_ONLY" } } }) },
  admins: { groups: ["platform"] },
  access: [{ groups: ["platform"], allow: ["*"] }],
  tiers: { gold: { requestsPerMinute: 900 }, iron: { requestsPerMinute: 700 } },
  defaultTier: "iron",
});

async function mayUseTools(gateway, token) {
  const headers = { authorization: `Bearer ${token}` };
  const { tools } = await expectJson(await gateway.fetch("/api/tools", { headers }), 200);
  return tools.length > 0;
}

Deno.test("what a provider said last is who somebody is", async (t) => {
  await using backend = startScriptedBackend({ tools: [tool("find")] });
  const tap = await tapProvider();
  let held: { arrived: () => void; released: Promise<void> } | undefined;
  await using gateway = await startGateway({
    access: { refreshTokens: true },
    config: ({ access: { issuer, clientId, clientSecret } }) => ({
      ...platformOnly(backend),
      login: { corp: { type: "oidc", issuer, clientId, clientSecret, tierClaim: "name" } },
    }),
    async fetch(input, init) {
      const hold = String(input).endsWith("/token") ? held : undefined;
      if (hold) held = undefined;
      const response = await tap.fetch(input, init);
      hold?.arrived();
      await hold?.released;
      if (!String(input).includes(".well-known")) return response;
      return Response.json({ ...await response.json(), userinfo_endpoint: undefined });
    },
  });

  function setGroups(groups, name = "iron") {
    gateway.clock.advance(SECOND);
    gateway.access.accounts.set("ops", { email: "ops@example.com", groups, name });
  }

  /** Runs `request`, and holds back the provider's answer to it while `meanwhile` runs. */
  async function overtaken(request, meanwhile) {
    const [arrived, released] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    held = { arrived: arrived.resolve, released: released.promise };
    const pending = request();
    await arrived.promise;
    await meanwhile().finally(released.resolve);
    return await pending;
  }

  async function demote() {
    setGroups([]);
    return await signedInBrowser(gateway, "ops");
  }

  async function assertDemoted(browser, { access_token }) {
    assert.equal(await mayUseTools(gateway, access_token), false);
    assert.equal((await browser.request(`${gateway.url}/admin`)).status, 403);
  }

  await t.step("a live token of another grant follows a sign-in", async () => {
    setGroups(["platform"]);
    const tokens = await signIn(gateway, "ops");
    assert.equal(await mayUseTools(gateway, tokens.access_token), true);
    await assertDemoted(await demote(), tokens);
  });

  await t.step("so does its tier", async () => {
    setGroups(["platform"], "gold");
    const { access_token } = await signIn(gateway, "ops");
    async function rate() {
      const headers = { authorization: `Bearer ${access_token}` };
      const response = await gateway.fetch("/api/tools", { headers });
      await response.text();
      return response.headers.get("x-ratelimit-limit");
    }
    assert.equal(await rate(), "900");
    setGroups(["platform"], "iron");
    await signIn(gateway, "ops");
    assert.equal(await rate(), "700");
  });

  await t.step("a refresh that brings no claims restores none", async () => {
    setGroups(["platform"]);
    const old = await signIn(gateway, "ops");
    const browser = await demote();
    tap.idToken = () => undefined;
    const tokens = await expectJson(await refresh(gateway, old), 200);
    tap.idToken = undefined;
    await assertDemoted(browser, tokens);
  });

  await t.step("nor does a code from before", async () => {
    setGroups(["platform"]);
    const authorization = await authorize(gateway, "ops");
    const browser = await demote();
    await assertDemoted(browser, await expectJson(await redeem(gateway, authorization), 200));
  });

  await t.step("nor a slow recheck", async () => {
    setGroups(["platform"]);
    const old = await signIn(gateway, "ops");
    let browser;
    const answer = await overtaken(() => refresh(gateway, old), async () => {
      browser = await demote();
    });
    await assertDemoted(browser, await expectJson(answer, 200));
  });

  await t.step("not even if the newer answer was no news", async () => {
    setGroups([]);
    const [one, other] = [await signIn(gateway, "ops"), await signIn(gateway, "ops")];
    setGroups(["platform"]);
    const answer = await overtaken(() => refresh(gateway, one), async () => {
      setGroups([]);
      await expectJson(await refresh(gateway, other), 200);
    });
    assert.equal(await mayUseTools(gateway, (await expectJson(answer, 200)).access_token), false);
  });

  await t.step("a sign-in that was overtaken asks the provider again", async () => {
    setGroups(["platform"]);
    const browser = newBrowser(gateway);
    const login = await browser.open(`${gateway.url}/account`);
    let newer;
    await overtaken(() => browser.submit(login, { login: "ops" }), async () => {
      newer = await demote();
    });
    const providerRedirects = browser.history.filter(({ location }) =>
      location?.searchParams.has("nonce")
    );
    assert.equal(providerRedirects.length, 2);
    assert.equal((await newer.request(`${gateway.url}/admin`)).status, 403);
  });

  await t.step("a slow confirmation does not lift a later refusal", async () => {
    setGroups(["platform"]);
    const [one, other] = [await signIn(gateway, "ops"), await signIn(gateway, "ops")];
    const { key } = await makeKey(await signedInBrowser(gateway, "ops"), gateway.url);
    const answer = await overtaken(() => refresh(gateway, one), async () => {
      gateway.clock.advance(SECOND);
      gateway.access.accounts.delete("ops");
      await expectJson(await refresh(gateway, other), 400);
    });
    await answer.text();
    assert.equal(await pingStatus(gateway, key), 401);
  });
});

Deno.test("`users set-groups` reaches tokens, keys and pages within five seconds", async () => {
  await using backend = startScriptedBackend({ tools: [tool("find")] });
  await using gateway = await startPasswordGateway({}, platformOnly(backend));
  const { browser } = await gateway.join("ops@example.com --groups platform");
  const { access_token } = await (await gateway.authorize("ops@example.com")).tokens();
  const { key } = await makeKey(browser, gateway.url);
  for (const [groups, status] of [["platform", 200], ["legal", 403], ["platform", 200]]) {
    await gateway.users(`set-groups ops@example.com ${groups}`);
    gateway.clock.advance(5 * SECOND);
    assert.equal(await mayUseTools(gateway, access_token), status === 200);
    assert.equal(await mayUseTools(gateway, key), status === 200);
    assert.equal((await browser.request(`${gateway.url}/admin`)).status, status);
  }
});
