import assert from "node:assert/strict";
import { identityFromClaims } from "../../../../lib/identity/login/claims.ts";
import { GRANTS } from "../../../../lib/identity/oauth/grants.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { startGateway } from "../../../support/gateway.ts";
import { signIn } from "../../../support/oauth_client.ts";
import { tapProvider } from "../../../support/provider_tap.ts";
import { identityOf } from "../../../support/sign_in_steps.ts";

const NAMES = { provider: "corp", groupsClaim: "groups", tenantClaim: "org.id", tierClaim: "plan" };

function placeOf(id, plan) {
  const { tenant, tier } = identityFromClaims({ sub: "s", org: { id }, plan }, NAMES);
  return [tenant, tier];
}

Deno.test("a tenant or tier claim counts if it has one plain value", () => {
  assert.deepEqual(placeOf("acme", ["pro"]), ["acme", "pro"]);
  assert.deepEqual(placeOf(0, "p".repeat(41)), ["0", undefined]);
  for (const unusable of ["", null, true, {}, [], ["a", "b"], 2 ** 53]) {
    assert.deepEqual(placeOf(unusable, unusable), [undefined, undefined]);
  }
});

Deno.test("long tenant claims are bounded, and stay apart", () => {
  const [[a], [b]] = ["a", "b"].map((end) => placeOf("x".repeat(5000) + end, ""));
  assert.ok(a && a.length <= 200);
  assert.notEqual(a, b);
});

Deno.test("a login's tenantClaim and tierClaim reach the grant", async () => {
  const tap = await tapProvider();
  tap.idToken = (claims) => tap.signer.sign({ ...claims, org: "acme", plan: "hobby" });
  await using gateway = await startGateway({
    fetch: tap.fetch,
    config: ({ access: { origin, clientId, clientSecret } }) => ({
      login: {
        access: {
          type: "cloudflare-access",
          team: origin,
          clientId,
          clientSecret,
          tenantClaim: "org",
          tierClaim: "plan",
        },
      },
    }),
  });
  await signIn(gateway);
  const keys = new KeyRing([gateway.env.GATEWAY_KEY!]);
  const [grant] = await Array.fromAsync(
    new Store(gateway.kv, { clock: gateway.clock, keys }).scan(GRANTS),
  );
  assert.deepEqual([grant.value.identity.tenant, grant.value.identity.tier], ["acme", "hobby"]);
});

Deno.test("UserInfo's email counts unless its email_verified is false or malformed", async () => {
  const email = "ops@example.com";
  const tap = await tapProvider();
  await using gateway = await startGateway({ fetch: tap.fetch });
  async function emailGiven(inToken, inUserInfo) {
    tap.idToken = (claims) => {
      tap.answers.userinfo = () =>
        Response.json({ sub: claims.sub, email, email_verified: inUserInfo });
      return tap.signer.sign({ ...claims, email: undefined, email_verified: inToken });
    };
    return (await identityOf(gateway, await signIn(gateway))).email;
  }
  assert.equal(await emailGiven(undefined, true), email);
  assert.equal(await emailGiven(undefined, { toString: 1 }), undefined);
  assert.equal(await emailGiven(true, "false"), undefined);
});

Deno.test("Entra ID's email counts only if xms_edov says that it is verified", () => {
  const email = "ops@example.com";
  const emailOf = (claims) => identityFromClaims({ sub: "s", email, ...claims }, NAMES).email;
  for (const iss of ["https://login.microsoftonline.com/t/v2.0", "https://sts.windows.net/t/"]) {
    for (const xms_edov of [true, "True", 1, "1"]) assert.equal(emailOf({ iss, xms_edov }), email);
    for (const xms_edov of [undefined, false, "0", null, { toString: 1 }, [true]]) {
      assert.equal(emailOf({ iss, xms_edov }), undefined);
    }
  }
  assert.equal(emailOf({ iss: "https://id.example.com", xms_edov: false }), undefined);
  assert.equal(emailOf({ iss: "https://id.example.com" }), email);
});

Deno.test("of a claim with several tenants, the first 32 usable ones are kept", () => {
  const tenantsIn = (id) => identityFromClaims({ sub: "s", org: { id } }, NAMES).possibleTenants;
  assert.deepEqual(tenantsIn(["a", null, 7, "", "a"]), ["a", "7"]);
  assert.equal(tenantsIn(["a"]), undefined);
  assert.equal(tenantsIn(Array.from({ length: 5000 }, (_, n) => n)).length, 32);
});
