import assert from "node:assert/strict";
import { sha256 } from "../../../../lib/base/crypto/hash.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { People } from "../../../../lib/identity/people/people.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { beforeCommitTo } from "../../../support/commits.ts";
import { startGateway } from "../../../support/gateway.ts";
import { assertErrorPage, assertRefused } from "../../../support/oauth_checks.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  postForm,
  redeem,
  refresh,
  register,
  signIn,
} from "../../../support/oauth_client.ts";
import { PERSON, startGuarded, startIssuer } from "../../../support/outside_issuer.ts";
import { answerRequest, newCertificate, samlLogin } from "../../../support/saml_idp.ts";
import { leaveForProvider } from "../../../support/sign_in_steps.ts";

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

Deno.test("of two racing posts of one SAML assertion, one is taken", async () => {
  const signer = await newCertificate();
  const config = { login: { corp: samlLogin(signer) } };
  await using gateway = await startGateway({ access: false, config });
  const metadata = await (await gateway.fetch("/saml/corp/metadata")).text();
  const { browser, providerUrl } = await leaveForProvider(gateway, await register(gateway));
  const { action, fields } = await answerRequest(metadata, providerUrl, signer);
  const post = () => browser.request(action, { method: "POST", body: new URLSearchParams(fields) });
  beforeCommitTo(gateway.kv, "saml_seen", async () => assert.ok((await post()).location));
  assertErrorPage(await post(), /used before/);
});

Deno.test("a refresh that another instance overtakes gives no second successor", async () => {
  await using gateway = await startGateway();
  const { kv, clock, env } = gateway;
  await using second = await startGateway({ kv, clock, env, access: false });
  const tokens = await signIn(gateway);
  const successorAt = async (instance) =>
    (await expectJson(await refresh(instance, tokens), 200)).refresh_token;
  let first;
  beforeCommitTo(kv, "access_token", async () => first = await successorAt(second));
  assert.equal(await successorAt(gateway), first);
});
