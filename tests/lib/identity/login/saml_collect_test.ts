import assert from "node:assert/strict";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { startGateway } from "../../../support/gateway.ts";
import { register } from "../../../support/oauth_client.ts";
import { answerRequest, newCertificate, samlLogin } from "../../../support/saml_idp.ts";
import { identityOf, leaveForProvider, tokensFrom } from "../../../support/sign_in_steps.ts";

Deno.test("a SAML sign-in outlasts a key rotation between its read and its write", async () => {
  const [old, next] = ["11".repeat(32), "22".repeat(32)];
  using real = await Deno.openKv(":memory:");
  let resealed = 0;
  async function get(key) {
    const entry = await real.get(key);
    if (key[0] === "saml_parked" && resealed === 0) {
      const store = new Store(real, { keys: new KeyRing([next, old]), clock: gateway.clock });
      ({ resealed } = await store.reseal({ async beforeWriting() {}, onProgress() {} }));
    }
    return entry;
  }
  const kv = new Proxy(real, { get: (_, name) => name === "get" ? get : real[name].bind(real) });
  const signer = await newCertificate();
  const corp = samlLogin(signer);
  const env = { GATEWAY_KEY: `${old},${next}` };
  await using gateway = await startGateway({ kv, env, access: false, config: { login: { corp } } });
  const metadata = await (await gateway.fetch("/saml/corp/metadata")).text();
  const { browser, request, providerUrl } = await leaveForProvider(
    gateway,
    await register(gateway),
  );
  const { action, fields } = await answerRequest(metadata, providerUrl, signer, {});
  const page = await browser.open(action, { method: "POST", body: new URLSearchParams(fields) });

  assert.ok(resealed > 0);
  const tokens = await tokensFrom(gateway, { browser, request, page });
  assert.equal((await identityOf(gateway, tokens)).subject, "analyst-1");
});
