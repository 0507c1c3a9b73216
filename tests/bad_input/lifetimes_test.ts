import assert from "node:assert/strict";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/base/clock.ts";
import { startGateway } from "../support/gateway.ts";
import { pingStatus } from "../support/oauth_checks.ts";
import { authorize, redeem, refresh, signIn } from "../support/oauth_client.ts";

/** The clock also runs by itself, so "just below" leaves room for a slow machine. */
const MARGIN = 30 * SECOND;

Deno.test("each lifetime, just below and far above", async (t) => {
  await using gateway = await startGateway();
  async function statusOf(pending) {
    const response = await pending;
    await response.body.cancel();
    return response.status;
  }
  const lifetimes = [
    ["a code", 10 * MINUTE, authorize, (code) => statusOf(redeem(gateway, code)), 400],
    ["an access token", HOUR, signIn, (tokens) => pingStatus(gateway, tokens.access_token), 401],
    ["a refresh token", 30 * DAY, signIn, (tokens) => statusOf(refresh(gateway, tokens)), 400],
  ];
  for (const [name, lifetime, obtain, use, refusal] of lifetimes) {
    await t.step(name, async () => {
      for (const [age, status] of [[lifetime - MARGIN, 200], [10 * lifetime, refusal]]) {
        await gateway.restart();
        const credential = await obtain(gateway);
        gateway.clock.advance(age);
        assert.equal(await use(credential), status);
        // The provider keeps real time, and its next ID token must not seem old.
        gateway.clock.advance(-age);
      }
    });
  }
});
