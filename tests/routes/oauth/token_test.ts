import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertRefused, openFaultyKv, pingStatus } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  postForm,
  redeem,
  refresh,
  register,
  revoke,
  signIn,
} from "../../support/oauth_client.ts";

Deno.test("redeeming a code", async (t) => {
  using database = await openFaultyKv();
  await using gateway = await startGateway({ kv: database.kv });

  await t.step("a refused request spends nothing", async () => {
    const authorization = await authorize(gateway);
    for (
      const [params, error, status] of [
        [{ code_verifier: "v".repeat(43) }, "invalid_grant"],
        [{ code_verifier: authorization.url.searchParams.get("code_challenge") }, "invalid_grant"],
        [{ code_verifier: undefined }, "invalid_request"],
        [{ code: "unknown" }, "invalid_grant"],
        [{ code: undefined }, "invalid_request"],
        [{ redirect_uri: "http://127.0.0.1:1/callback" }, "invalid_grant"],
        [{ resource: "https://other.example/mcp" }, "invalid_target"],
        [{ client_id: (await register(gateway)).client_id }, "invalid_grant"],
        [{ client_id: "unknown" }, "invalid_client", 401],
        [{ client_id: undefined }, "invalid_client", 401],
        [{ grant_type: "password" }, "unsupported_grant_type"],
        [{ grant_type: undefined }, "invalid_request"],
      ]
    ) await assertRefused(redeem(gateway, authorization, params), error, status);

    const response = await redeem(gateway, authorization, {
      resource: `${gateway.url}/`,
      redirect_uri: undefined,
    });
    assert.equal(response.headers.get("cache-control"), "no-store");
    const tokens = await expectJson(response, 200);
    assert.deepEqual([tokens.token_type, tokens.expires_in], ["Bearer", 3600]);
  });

  await t.step("a malformed request is refused", async () => {
    const twice = new URLSearchParams("grant_type=refresh_token&grant_type=authorization_code");
    for (const body of [twice, '{"grant_type":"refresh_token"}']) {
      await assertRefused(
        gateway.fetch("/oauth/token", { method: "POST", body }),
        "invalid_request",
      );
    }
    await assertRefused(
      postForm(gateway, "/token", { code: "x".repeat(66_000) }),
      "invalid_request",
      413,
    );
  });

  await t.step("a replay revokes, but only with the right verifier", async () => {
    const authorization = await authorize(gateway);
    const tokens = await expectJson(await redeem(gateway, authorization), 200);
    await assertRefused(
      redeem(gateway, authorization, { code_verifier: "v".repeat(43) }),
      "invalid_grant",
    );
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);
    await assertRefused(redeem(gateway, authorization), "invalid_grant");
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
    await assertRefused(refresh(gateway, { ...tokens, ...authorization }), "invalid_grant");
  });

  await t.step("a code lasts ten minutes", async () => {
    const [early, late] = [await authorize(gateway), await authorize(gateway)];
    gateway.clock.advance(9 * MINUTE);
    await expectJson(await redeem(gateway, early), 200);
    gateway.clock.advance(MINUTE);
    await assertRefused(redeem(gateway, late), "invalid_grant");
  });

  await t.step(
    "an outage of KV is 503, and a commit whose answer was lost still counts",
    async () => {
      const authorization = await authorize(gateway);
      database.faults.down = true;
      await assertRefused(redeem(gateway, authorization), "temporarily_unavailable", 503);
      Object.assign(database.faults, { down: false, loseNextAnswer: true });
      const tokens = await expectJson(await redeem(gateway, authorization), 200);
      assert.equal(database.faults.loseNextAnswer, false);
      assert.equal(await pingStatus(gateway, tokens.access_token), 200);
    },
  );
});

Deno.test("revocation", async (t) => {
  await using gateway = await startGateway();

  await t.step("a refresh token ends its grant at once, and no other of that client", async () => {
    const { client, ...laptop } = await signIn(gateway);
    const desktop = await signIn(gateway, ANALYST, { client });
    assert.equal(await pingStatus(gateway, laptop.access_token), 200);
    await expectJson(await revoke(gateway, client, laptop.refresh_token), 200);
    assert.equal(await pingStatus(gateway, laptop.access_token), 401);
    await assertRefused(refresh(gateway, { ...laptop, client }), "invalid_grant");
    assert.equal(await pingStatus(gateway, desktop.access_token), 200);
    await expectJson(await refresh(gateway, desktop), 200);
  });

  await t.step("an access token ends alone", async () => {
    const tokens = await signIn(gateway);
    await expectJson(await revoke(gateway, tokens.client, tokens.access_token), 200);
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
    await expectJson(await refresh(gateway, tokens), 200);
  });

  await t.step("an unknown token, or another client's, is passed over", async () => {
    const tokens = await signIn(gateway);
    const other = await register(gateway);
    for (const token of [tokens.access_token, tokens.refresh_token, "unknown"]) {
      await expectJson(await revoke(gateway, other, token), 200);
    }
    await assertRefused(
      revoke(gateway, { client_id: "unknown" }, tokens.access_token),
      "invalid_client",
      401,
    );
    await assertRefused(revoke(gateway, other, ""), "invalid_request");
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);
  });
});
