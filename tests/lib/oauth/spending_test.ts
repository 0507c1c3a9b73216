import assert from "node:assert/strict";
import { sha256 } from "../../../lib/crypto/hash.ts";
import { KeyRing } from "../../../lib/crypto/key_ring.ts";
import { People } from "../../../lib/people/people.ts";
import { Store } from "../../../lib/store/mod.ts";
import { beforeCommitTo } from "../../support/commits.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertRefused } from "../../support/oauth_checks.ts";
import { ANALYST, authorize, expectJson, postForm, redeem } from "../../support/oauth_client.ts";
import { PERSON, startGuarded, startIssuer } from "../../support/outside_issuer.ts";

Deno.test("a verifier that is short enough to guess redeems no code", async () => {
  await using gateway = await startGateway();
  const verifier = "v".repeat(42);
  const code = await authorize(gateway, ANALYST, { params: { code_challenge: sha256(verifier) } });
  await assertRefused(redeem(gateway, { ...code, verifier }), "invalid_grant");
});

Deno.test("a code is void if its person is signed out just before its grant is stored", async () => {
  await using gateway = await startGateway();
  const { kv, clock, env } = gateway;
  const people = new People(new Store(kv, { keys: new KeyRing([env.GATEWAY_KEY!]), clock }), clock);
  const code = await authorize(gateway);
  const [{ identity }] = await Array.fromAsync(people.list());
  beforeCommitTo(kv, "grant", () => people.endBrowserSessions(identity));
  assert.match(await assertRefused(redeem(gateway, code), "invalid_grant"), /signed out/);
});

Deno.test("of two racing redemptions of one ID-JAG, one succeeds", async () => {
  await using idp = await startIssuer("jwt");
  await using site = await startGuarded(() => ({
    credentials: { idJag: [{ issuer: idp.url, allowPublicClients: true }] },
    clients: { editor: {} },
  }));
  const { gateway, url: aud, resource } = site;
  const terms = { sub: "analyst", aud, resource, client_id: "editor", jti: "once" };
  const iat = Math.floor(Date.now() / 1000);
  const assertion = await idp.sign({ ...terms, ...PERSON, iat }, { typ: "oauth-id-jag+jwt" });
  const grant_type = "urn:ietf:params:oauth:grant-type:jwt-bearer";
  const spend = () => postForm(gateway, "/token", { grant_type, assertion, client_id: "editor" });
  beforeCommitTo(gateway.kv, "grant", async () => expectJson(await spend(), 200));
  assert.match(await assertRefused(spend(), "invalid_grant"), /used before/);
});
