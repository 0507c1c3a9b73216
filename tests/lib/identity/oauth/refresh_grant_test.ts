import assert from "node:assert/strict";
import { DAY, HOUR, MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { startGateway } from "../../../support/gateway.ts";
import { assertRefused, openFaultyKv, pingStatus } from "../../../support/oauth_checks.ts";
import {
  ANALYST,
  expectJson,
  REDIRECT_URI,
  refresh,
  register,
  revoke,
  signIn,
} from "../../../support/oauth_client.ts";
import { tapProvider } from "../../../support/provider_tap.ts";

async function refreshed(gateway, tokens, params) {
  return {
    ...await expectJson(await refresh(gateway, tokens, params), 200),
    client: tokens.client,
  };
}

/** Another instance on the same database, key and clock. */
function secondInstance({ kv, clock, env }, fetch) {
  return startGateway({ kv, clock, env, fetch, access: false });
}

Deno.test("refreshing", async (t) => {
  await using gateway = await startGateway();
  await using second = await secondInstance(gateway);

  await t.step("for 60 s a spent token gives the same successor, on any instance", async () => {
    const first = await signIn(gateway);
    const answers = await Promise.all(
      [gateway, second, gateway, second].map((at) => refreshed(at, first)),
    );
    gateway.clock.advance(50 * SECOND);
    answers.push(await refreshed(second, first));
    assert.equal(
      new Set(answers.map((tokens) => tokens.access_token + tokens.refresh_token)).size,
      1,
    );
    assert.notEqual(answers[0].refresh_token, first.refresh_token);
    assert.equal(await pingStatus(second, answers[0].access_token), 200);

    gateway.clock.advance(10 * SECOND);
    await assertRefused(refresh(gateway, first), "invalid_grant");
    await assertRefused(refresh(second, answers[0]), "invalid_grant");
    assert.equal(await pingStatus(second, answers[0].access_token), 401);
  });

  await t.step("reuse is detected many generations later", async () => {
    const first = await signIn(gateway);
    let latest = first;
    for (let day = 0; day < 20; day++) {
      latest = await refreshed(gateway, latest);
      gateway.clock.advance(DAY);
    }
    await assertRefused(refresh(gateway, first), "invalid_grant");
    await assertRefused(refresh(gateway, latest), "invalid_grant");
  });

  await t.step("a refused request spends nothing", async () => {
    const tokens = await signIn(gateway, ANALYST, { scope: "mcp:read" });
    await assertRefused(
      refresh(gateway, { ...tokens, client: await register(gateway) }),
      "invalid_grant",
    );
    await assertRefused(refresh(gateway, tokens, { scope: "mcp:write" }), "invalid_scope");
    await assertRefused(
      refresh(gateway, tokens, { resource: "https://other.example" }),
      "invalid_target",
    );
    await assertRefused(
      refresh(gateway, tokens, { refresh_token: tokens.access_token }),
      "invalid_grant",
    );
    assert.equal(await pingStatus(gateway, tokens.refresh_token), 401);
    gateway.clock.advance(2 * MINUTE);
    assert.equal((await refreshed(gateway, tokens, { scope: "offline_access" })).scope, "mcp:read");
  });

  await t.step("narrowing the scope does not shrink the grant", async () => {
    const narrow = await refreshed(gateway, await signIn(gateway), { scope: "mcp:read" });
    assert.equal(narrow.scope, "mcp:read");
    assert.equal((await refreshed(gateway, narrow)).scope, "mcp:read mcp:write");
  });

  await t.step("no token outlives its grant's 30 days", async () => {
    const first = await signIn(gateway);
    gateway.clock.advance(30 * DAY - 10 * MINUTE);
    const last = await refreshed(gateway, first);
    assert.ok(last.expires_in <= 600);
    gateway.clock.advance(10 * MINUTE);
    assert.equal(await pingStatus(gateway, last.access_token), 401);
    await assertRefused(refresh(gateway, last), "invalid_grant");
  });

  await t.step("a refresh token has a life of its own", async () => {
    await gateway.restart({ config: { limits: { refreshTokenSeconds: 60 } } });
    const tokens = await signIn(gateway);
    gateway.clock.advance(MINUTE);
    assert.match(await assertRefused(refresh(gateway, tokens), "invalid_grant"), /has expired/);
  });

  await t.step("a grant ends with its provider's or its client's entry", async () => {
    const clients = { tool: { redirectUris: [REDIRECT_URI] } };
    await gateway.restart({ config: { clients } });
    const client = { client_id: "tool", redirect_uris: [REDIRECT_URI] };
    const [configured, registered] = [
      await signIn(gateway, ANALYST, { client }),
      await signIn(gateway),
    ];
    await gateway.restart({ config: {} });
    assert.equal(await pingStatus(gateway, configured.access_token), 401);
    assert.equal(await pingStatus(gateway, registered.access_token), 200);
    const corp = { type: "oidc", issuer: gateway.access.issuer, clientId: "other" };
    await gateway.restart({ config: { login: { corp } } });
    assert.equal(await pingStatus(gateway, registered.access_token), 401);
    await assertRefused(refresh(gateway, registered), "invalid_grant");
  });
});

Deno.test("rechecking the person at the provider", async (t) => {
  const tap = await tapProvider();
  using database = await openFaultyKv();
  await using gateway = await startGateway({
    kv: database.kv,
    fetch: tap.fetch,
    access: { refreshTokens: true },
  });
  await using second = await secondInstance(gateway, tap.fetch);

  async function assertOutage(tokens) {
    await assertRefused(refresh(gateway, tokens), "temporarily_unavailable", 503);
    tap.answers = {};
    tap.idToken = undefined;
    database.faults.down = false;
    gateway.clock.advance(2 * MINUTE);
  }

  await t.step("racing refreshes on two instances spend the provider's token once", async () => {
    let tokens = await signIn(gateway);
    for (let round = 1; round <= 3; round++) {
      const answers = await Promise.all(
        Array.from({ length: 10 }, (_, index) => refreshed(index % 2 ? gateway : second, tokens)),
      );
      assert.equal(new Set(answers.map(({ refresh_token }) => refresh_token)).size, 1);
      assert.equal(tap.count("refresh"), round);
      [tokens] = answers;
    }
  });

  await t.step("an outage, garbage or the gateway's own wrong secret spends nothing", async () => {
    const tokens = await signIn(gateway);
    for (
      const answer of [
        () => Promise.reject(new TypeError("connection refused")),
        () => new Response("", { status: 500 }),
        () => new Response("", { status: 429 }),
        () => new Response("<html>"),
        () => Response.json({ error: "invalid_client" }, { status: 401 }),
      ]
    ) {
      tap.answers.refresh = answer;
      await assertOutage(tokens);
    }
    await refreshed(second, tokens);
  });

  await t.step("a rotated token is kept when the keys then cannot be had", async () => {
    const tokens = await signIn(gateway);
    gateway.clock.advance(2 * HOUR);
    tap.answers.jwks = () => new Response("", { status: 500 });
    await assertOutage(tokens);
    await refreshed(second, tokens);
  });

  await t.step("a rotated token is kept when KV then fails", async () => {
    const tokens = await signIn(gateway);
    tap.answers.refresh = () => void (database.faults.down = true);
    await assertOutage(tokens);
    await refreshed(gateway, tokens);
  });

  await t.step("a commit whose answer was lost signs nobody out", async () => {
    const tokens = await signIn(gateway);
    tap.answers.refresh = () => void (database.faults.loseNextAnswer = true);
    const successor = await refreshed(gateway, tokens);
    tap.answers = {};
    database.faults.loseNextAnswer = true;
    await refreshed(gateway, successor);
    assert.equal(database.faults.loseNextAnswer, false);
    await refreshed(second, successor);
  });

  /** Signs in, and refreshes while KV stores the rotation and then goes down without answering. */
  async function loseRotation() {
    const tokens = await signIn(gateway);
    const { kv, faults } = database;
    const { get } = kv;
    tap.answers.refresh = () => {
      faults.loseNextAnswer = true;
      kv.get = (...args) => {
        faults.down = !faults.loseNextAnswer;
        return get(...args);
      };
    };
    await assertRefused(refresh(gateway, tokens), "temporarily_unavailable", 503);
    kv.get = get;
    faults.down = false;
    tap.answers = {};
    return tokens;
  }

  await t.step("a successor that nobody got spends nothing, even past the grace", async () => {
    const tokens = await loseRotation();
    gateway.clock.advance(2 * HOUR);
    const successor = await refreshed(gateway, tokens);
    assert.equal(await pingStatus(gateway, successor.access_token), 200);
    gateway.clock.advance(MINUTE);
    assert.match(await assertRefused(refresh(gateway, tokens), "invalid_grant"), /used before/);
  });

  await t.step("once another instance has given that successor, reuse revokes", async () => {
    const tokens = await loseRotation();
    const successor = await refreshed(second, tokens);
    gateway.clock.advance(MINUTE);
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    await assertRefused(refresh(second, successor), "invalid_grant");
  });

  await t.step("a refusal from UserInfo neither empties the identity nor spends", async () => {
    const tokens = await signIn(gateway);
    tap.idToken = (claims) => tap.signer.sign({ ...claims, email: undefined });
    tap.answers.userinfo = () => new Response("", { status: 403 });
    await assertOutage(tokens);
    await refreshed(second, tokens);
  });

  await t.step("a revocation during the recheck stands", async () => {
    const tokens = await signIn(gateway);
    tap.answers.refresh = async () =>
      void await (await revoke(second, tokens.client, tokens.refresh_token)).text();
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    tap.answers = {};
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
  });

  await t.step("an ID token for somebody else revokes", async () => {
    const tokens = await signIn(gateway);
    tap.idToken = (claims) => tap.signer.sign({ ...claims, sub: "ops" });
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    tap.idToken = undefined;
  });

  await t.step("removal at the provider revokes", async () => {
    const tokens = await signIn(gateway);
    gateway.access.accounts.delete("analyst");
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
  });
});
