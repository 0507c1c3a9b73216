import assert from "node:assert/strict";
import { MINUTE } from "../../../lib/base/clock.ts";
import { newBrowser } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertRefused } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  authorize,
  expectJson,
  postForm,
  redeem,
  refresh,
  register,
  requestRegistration,
  revoke,
  signIn,
} from "../../support/oauth_client.ts";
import { tapProvider } from "../../support/provider_tap.ts";

Deno.test("the authorization server's audit events", async (t) => {
  const tap = await tapProvider();
  await using gateway = await startGateway({ fetch: tap.fetch, access: { refreshTokens: true } });

  /** The events that `work` causes. */
  async function eventsOf(work: () => Promise<unknown>) {
    const from = gateway.stdout.length;
    const result = await work();
    if (result instanceof Response) await result.body?.cancel();
    const events = gateway.stdout.slice(from).map((line) => JSON.parse(line));
    for (const { traceId } of events) {
      if (result instanceof Response) assert.equal(traceId, result.headers.get("x-request-id"));
      else assert.match(traceId, /^trc_/);
    }
    return events;
  }
  const brief = (events) => events.map(({ action, outcome, user }) => [action, outcome, user]);

  await t.step("registration, sign-in, grant and refresh", async () => {
    let tokens;
    const events = await eventsOf(async () => tokens = await signIn(gateway));
    events.push(...await eventsOf(() => refresh(gateway, tokens)));
    assert.deepEqual(brief(events), [
      ["client.register", "success", undefined],
      ["user.sign_in", "success", ANALYST],
      ["grant.create", "success", ANALYST],
      ["grant.refresh", "success", ANALYST],
    ]);
    assert.ok(events.every(({ client }) => client === tokens.client.client_id));
  });

  await t.step("a refused registration", async () => {
    const metadata = { redirect_uris: ["https://other.example/back?token=hidden"] };
    const events = await eventsOf(() => requestRegistration(gateway, metadata));
    assert.deepEqual(brief(events), [["client.register", "invalid_redirect_uri", undefined]]);
    assert.equal(events[0].address, "127.0.0.1");
    assert.doesNotMatch(events[0].detail, /hidden/);
  });

  await t.step("denied consent, a cancelled sign-in and a failed one", async () => {
    const { url } = await authorizationRequest(gateway, await register(gateway));
    const events = await eventsOf(async () => {
      const browser = newBrowser(gateway);
      await browser.submit(await browser.open(url), { decision: "deny" });
      const login = await browser.submit(await browser.open(url), { decision: "approve" });
      await browser.submit(login, { cancel: "1" });
      tap.idToken = (claims) => tap.signer.sign({ ...claims, nonce: "other" });
      await newBrowser(gateway).authorize(url, ANALYST).catch(() => {});
      tap.idToken = undefined;
    });
    assert.deepEqual(brief(events), [
      ["consent.decide", "access_denied", undefined],
      ["user.sign_in", "access_denied", undefined],
      ["user.sign_in", "error", undefined],
    ]);
  });

  await t.step("revocation by the client, once", async () => {
    const { client, access_token, refresh_token } = await signIn(gateway);
    const events = [];
    for (const token of [access_token, refresh_token, refresh_token]) {
      events.push(...await eventsOf(() => revoke(gateway, client, token)));
    }
    assert.deepEqual(brief(events), [
      ["token.revoke", "success", ANALYST],
      ["grant.revoke", "success", ANALYST],
    ]);
  });

  async function assertRevokes(request: () => Promise<Response>, action: string, why: RegExp) {
    const events = await eventsOf(request);
    const refusal = [action, "invalid_grant", undefined];
    assert.deepEqual(brief(events), [["grant.revoke", "success", ANALYST], refusal]);
    assert.match(events[0].detail, why);
    assert.deepEqual(brief(await eventsOf(request)), [refusal]);
  }

  await t.step("revocation by a code's replay", async () => {
    const authorization = await authorize(gateway);
    await expectJson(await redeem(gateway, authorization), 200);
    await assertRevokes(() => redeem(gateway, authorization), "grant.create", /used twice/);
  });

  await t.step("revocation by a refresh token's reuse", async () => {
    const tokens = await signIn(gateway);
    await expectJson(await refresh(gateway, tokens), 200);
    gateway.clock.advance(2 * MINUTE);
    await assertRevokes(() => refresh(gateway, tokens), "grant.refresh", /used before/);
  });

  await t.step("revocation by the provider", async () => {
    const tokens = await signIn(gateway);
    tap.answers.refresh = () => Response.json({ error: "invalid_grant" }, { status: 400 });
    await assertRevokes(() => refresh(gateway, tokens), "grant.refresh", /provider/);
    tap.answers = {};
  });

  await t.step("wrong credentials get 429 past the limit, and a right one never", async () => {
    const method = { token_endpoint_auth_method: "client_secret_post" };
    const { client_id, client_secret } = await register(gateway, method);
    const form = { grant_type: "refresh_token", refresh_token: "x", token: "x", client_id };
    const send = (path, more) => postForm(gateway, path, { ...form, ...more });
    const guesses = [["/token", { client_secret: "guess" }], ["/revoke", {
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: "guess",
    }]];
    gateway.clock.startMinute();
    const events = await eventsOf(async () => {
      for (let round = 0; round < 5; round++) {
        for (const guess of guesses) await assertRefused(send(...guess), "invalid_client", 401);
      }
      for (const guess of guesses) {
        const response = await send(...guess);
        assert.ok(Number(response.headers.get("retry-after")) > 0);
        await assertRefused(Promise.resolve(response), "too_many_requests", 429);
      }
      await assertRefused(send("/token", { client_id: "forgotten" }), "invalid_client", 401);
      await expectJson(await send("/revoke", { client_secret }), 200);
    });
    assert.deepEqual(events.map(({ outcome }) => outcome), [
      ...Array(10).fill("invalid_credential"),
      "rate_limited",
      "rate_limited",
      "invalid_client",
    ]);
  });

  await t.step("no event holds a credential", () => {
    assert.doesNotMatch(gateway.stdout.join(), /mcpgw_|eyJ|guess/);
  });
});
