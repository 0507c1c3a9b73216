import assert from "node:assert/strict";
import { bearerChallenge } from "../../../../lib/identity/authentication/mod.ts";
import { openCore } from "../../../../wiring/core.ts";
import { wireCredentials } from "../../../../wiring/instance/credentials.ts";
import { wireProviders } from "../../../../wiring/instance/providers.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { startGateway } from "../../../support/gateway.ts";
import { openFaultyKv } from "../../../support/oauth_checks.ts";
import { ANALYST, expectJson, refresh, revoke, signIn } from "../../../support/oauth_client.ts";
import { tapProvider } from "../../../support/provider_tap.ts";

function config({ access: { issuer, clientId, clientSecret } }) {
  return { mcpServers: {}, login: { corp: { type: "oidc", issuer, clientId, clientSecret } } };
}

Deno.test("access tokens, from a generic OIDC sign-in", async (t) => {
  const tap = await tapProvider();
  using database = await openFaultyKv();
  const { kv, faults } = database;
  await using gateway = await startGateway({
    kv,
    config,
    fetch: tap.fetch,
    access: { refreshTokens: true },
  });
  const { clock, env } = gateway;
  const core = await openCore({ kv, clock, env, config: config(gateway) });
  const { authenticate } = await wireCredentials(core, await wireProviders(core));

  function check(token, audience = `${gateway.url}/mcp`) {
    return authenticate(
      new Request(gateway.url, { headers: { authorization: `bearer ${token}` } }),
      audience,
    );
  }

  await t.step("a warm token costs no read, and keeps its Principal", async () => {
    const { access_token, client } = await signIn(gateway, ANALYST, { scope: "mcp:read" });
    const principal = await check(access_token);
    assert.deepEqual(principal.identity, {
      provider: "corp",
      subject: "analyst",
      email: ANALYST,
      name: "Analyst",
      groups: ["finance-analyst"],
    });
    assert.deepEqual([principal.client, principal.scopes], [client.client_id, ["mcp:read"]]);
    const { reads } = faults;
    assert.equal(await check(access_token), principal);
    assert.equal(faults.reads, reads);
    clock.advance(MINUTE);
    assert.equal(await check(access_token), principal);
  });

  await t.step(
    "missing, invalid, misdirected and expired are told apart from an outage",
    async () => {
      const { access_token } = await signIn(gateway);
      await assert.rejects(
        authenticate(new Request(`${gateway.url}?access_token=${access_token}`), ""),
        { reason: "missing" },
      );
      for (const token of ["other", `mcpgw_at_${"x".repeat(43)}`]) {
        await assert.rejects(
          check(token),
          { reason: "invalid" },
        );
      }
      faults.down = true;
      await assert.rejects(check(access_token), { name: "UnavailableError" });
      faults.down = false;
      clock.advance(HOUR - 3 * SECOND);
      await check(access_token);
      await assert.rejects(check(access_token, `${gateway.url}/mcp/other`), { reason: "invalid" });
      for (const wait of [3 * SECOND, 29 * DAY]) {
        clock.advance(wait);
        await assert.rejects(check(access_token), { reason: "expired" });
      }
    },
  );

  await t.step("a revocation elsewhere arrives within five seconds", async () => {
    const { access_token, refresh_token, client } = await signIn(gateway);
    await check(access_token);
    await expectJson(await revoke(gateway, client, refresh_token), 200);
    clock.advance(5 * SECOND);
    await assert.rejects(check(access_token), { reason: "invalid" });
  });

  await t.step("claims that the ID token lacks come from UserInfo", async () => {
    tap.idToken = (claims) => tap.signer.sign({ ...claims, email: undefined, groups: undefined });
    const { identity } = await check((await signIn(gateway)).access_token);
    assert.deepEqual([identity.email, identity.groups], [ANALYST, ["finance-analyst"]]);
  });

  for (const [way, idToken] of [["an ID token", undefined], ["UserInfo", () => undefined]]) {
    await t.step(`a refresh brings changes by ${way}`, async () => {
      tap.idToken = undefined;
      const tokens = await signIn(gateway, "ops");
      gateway.access.accounts.set("ops", {
        email: "ops@example.com",
        email_verified: false,
        groups: [way],
      });
      tap.idToken = idToken;
      const { identity } = await check(
        (await expectJson(await refresh(gateway, tokens), 200)).access_token,
      );
      assert.deepEqual([identity.email, identity.groups], [undefined, [way]]);
    });
  }
});

Deno.test("a description cannot break out of the challenge", () => {
  const options = { error: "insufficient_scope", description: 'a"\\\nb', scopes: ["mcp:write"] };
  assert.equal(
    bearerChallenge("https://g.example", "", options),
    `Bearer error="insufficient_scope", error_description="a'??b", ` +
      `resource_metadata="https://g.example/.well-known/oauth-protected-resource", scope="mcp:write"`,
  );
});
