import assert from "node:assert/strict";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";
import { HOUR, MINUTE } from "../../../../lib/base/clock.ts";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { KEY_PERIOD_MS } from "../../../../lib/backends/identity_token/signing_keys.ts";
import { cliJson } from "../../../support/cli.ts";
import { openTestCore } from "../../../support/core.ts";

const AUDIENCE = "https://notes.example.com/mcp";
const ANALYST = {
  id: "usr_1",
  client: "editor",
  scopes: [],
  identity: {
    provider: "corp",
    subject: "a",
    email: "analyst@example.com",
    groups: ["x"],
    tenant: "t",
  },
};
const tokenOf = async (core, principal = ANALYST, audience = AUDIENCE) =>
  await core.identityTokens.sourceFor(principal, audience)();
const kidsOf = async (core) => (await core.signingKeys.published()).map(({ kid }) => kid);

Deno.test("a token says who calls, to one backend, for five minutes", async () => {
  await using core = await openTestCore();
  const keys = await core.signingKeys.published();
  assert.deepEqual(Object.keys(keys[0]), ["kty", "crv", "x", "y", "kid", "alg", "use"]);
  const { payload } = await jwtVerify(await tokenOf(core), createLocalJWKSet({ keys }), {
    typ: "gateway-identity+jwt",
  });
  assert.deepEqual(payload, {
    iss: "https://gateway.example.com",
    aud: AUDIENCE,
    sub: "usr_1",
    provider: "corp",
    provider_sub: "a",
    email: "analyst@example.com",
    groups: ["x"],
    client_id: "editor",
    tenant: "t",
    iat: payload.iat,
    exp: payload.iat + 300,
  });
});

Deno.test("a token is reused for the same caller and backend alone", async () => {
  await using core = await openTestCore();
  const same = await Promise.all([tokenOf(core), tokenOf(core, structuredClone(ANALYST))]);
  const others = await Promise.all([
    tokenOf(core, { ...ANALYST, id: "usr_2" }),
    tokenOf(core, { ...ANALYST, client: "other" }),
    tokenOf(core, { ...ANALYST, identity: { ...ANALYST.identity, groups: [] } }),
    tokenOf(core, ANALYST, "https://other.example.com/mcp"),
  ]);
  assert.equal(new Set([...same, await tokenOf(core)]).size, 1);
  assert.equal(new Set([...same, ...others]).size, 5);
});

Deno.test("in steady use no call waits, and no token is near its end", async () => {
  await using core = await openTestCore();
  await tokenOf(core);
  for (let minute = 0; minute < 20; minute++) {
    core.clock.advance(MINUTE);
    const token = core.identityTokens.sourceFor(ANALYST, AUDIENCE)();
    assert.equal(typeof token, "string");
    assert.ok(decodeJwt(token).exp * 1000 - core.clock.now() > MINUTE);
    await core.background.idle();
  }
  core.faults.reads = true;
  core.clock.advance(10 * MINUTE);
  await assert.rejects(tokenOf(core), UnavailableError);
});

Deno.test("racing instances make one set of keys", async () => {
  await using core = await openTestCore();
  await using second = await openTestCore(core.shared);
  await using third = await openTestCore(core.shared);
  const [first, ...rest] = await Promise.all([core, second, third].map(kidsOf));
  assert.deepEqual(rest, [first, first]);
});

Deno.test("a key is published a period before it signs, and until its tokens have expired", async () => {
  await using core = await openTestCore();
  const signer = async () => decodeProtectedHeader(await tokenOf(core)).kid;
  core.clock.advance(KEY_PERIOD_MS - core.clock.now() % KEY_PERIOD_MS + 2 * HOUR);
  const [current, next] = await kidsOf(core);
  core.clock.advance(KEY_PERIOD_MS - 2 * HOUR - MINUTE);
  assert.equal(await signer(), current);
  core.clock.advance(6 * MINUTE);
  assert.equal(await signer(), next);
  const [last, now, coming] = await kidsOf(core);
  assert.deepEqual([last, now], [current, next]);
  core.clock.advance(HOUR);
  assert.deepEqual(await kidsOf(core), [next, coming]);
});

Deno.test("after a leak, the keys are replaced within five minutes", async () => {
  await using core = await openTestCore();
  const leaked = new Set(await kidsOf(core));
  await cliJson(core.setup, "secrets rotate --new-signing-keys");
  core.clock.advance(5 * MINUTE);
  const kids = await kidsOf(core);
  assert.ok(leaked.isDisjointFrom(new Set(kids)));
  assert.ok(kids.includes(decodeProtectedHeader(await tokenOf(core)).kid));
});
