import assert from "node:assert/strict";
import { startGateway } from "../support/gateway.ts";
import { startGoogle } from "../support/google_stand_in.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../support/oauth_checks.ts";
import { expectJson, refresh, register } from "../support/oauth_client.ts";
import {
  assertDenied,
  identityOf,
  leaveForProvider,
  tokensFrom,
} from "../support/sign_in_steps.ts";

const EMPLOYEE = { sub: "1077", email: "ops@example.com", email_verified: true, hd: "example.com" };

Deno.test("sign-in with Google", async (t) => {
  await using google = await startGoogle();
  const configWith = (admission) => ({ login: { google: { ...google.login, ...admission } } });
  const COMPANY = { domains: ["Example.com"] };
  await using gateway = await startGateway({ access: false, config: configWith(COMPANY) });
  const client = await register(gateway);
  const admit = (admission) => gateway.restart({ config: configWith(admission) });

  async function attempt(changes = {}, { online = false } = {}) {
    const { browser, request, providerUrl } = await leaveForProvider(gateway, client);
    if (online) providerUrl.searchParams.delete("access_type");
    const claims = { ...EMPLOYEE, ...changes };
    return { request, claims, page: await browser.open(google.approve(providerUrl, claims)) };
  }
  const signIn = async (...how) => tokensFrom(gateway, await attempt(...how));
  const step = (name, run) => t.step(name, () => admit(COMPANY).then(run));

  await step("a Workspace account gets a namespaced identity, which a refresh keeps", async () => {
    for (const iss of [google.login.issuer, new URL(google.login.issuer).host]) {
      const tokens = await expectJson(await refresh(gateway, await signIn({ iss })), 200);
      assert.deepEqual(await identityOf(gateway, tokens), {
        provider: "google",
        subject: "google:1077",
        email: "ops@example.com",
        groups: ["google:example.com"],
      });
    }
    assertErrorPage((await attempt({ iss: "other.example" })).page, /sign-in failed/);
  });

  await step("hd decides the domain, and the email does not", async () => {
    assertDenied(await attempt({ hd: undefined }), /not admitted/);
    assertDenied(await attempt({ hd: "other.example" }), /not admitted/);
  });

  await step("an email counts only if Google answers for it", async () => {
    await admit({ emails: ["ops@example.com", "*@gmail.com"] });
    await signIn();
    await signIn({ hd: undefined, email: "role.account@gmail.com" });
    assertDenied(await attempt({ hd: undefined }), /not admitted/);
    assertDenied(await attempt({ email_verified: false }), /not admitted/);
    await admit({ everyone: true });
    assert.equal((await identityOf(gateway, await signIn({ hd: undefined }))).email, undefined);
  });

  await step("a suspended account, or one that left the domain, loses its grant", async () => {
    const leaver = await attempt();
    const tokens = await tokensFrom(gateway, leaver);
    delete leaver.claims.hd;
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    const suspended = await signIn();
    google.refreshTokens.clear();
    await assertRefused(refresh(gateway, suspended), "invalid_grant");
  });

  await step("a change of who is admitted ends grants, with no refresh token too", async () => {
    const online = await signIn({}, { online: true });
    const grants = [await signIn(), await expectJson(await refresh(gateway, online), 200)];
    await admit({ domains: ["other.example"] });
    for (const tokens of grants) {
      assert.equal(await pingStatus(gateway, tokens.access_token), 401);
      await assertRefused(refresh(gateway, { ...tokens, client }), "invalid_grant");
    }
  });
});
