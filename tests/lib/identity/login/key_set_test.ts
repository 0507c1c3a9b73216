import assert from "node:assert/strict";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { localKeySet, remoteKeySet, verifyJwt } from "../../../../lib/identity/login/key_set.ts";
import { TestClock } from "../../../support/clock.ts";
import { HOUR, MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { newSigner } from "../../../support/provider_tap.ts";

async function publishedKeys() {
  const host = { signer: await newSigner(), status: 200, fetches: 0, clock: new TestClock() };
  const keys = remoteKeySet("https://id.example.com/jwks", () => {
    host.fetches++;
    return Promise.resolve(Response.json(host.signer.jwks, { status: host.status }));
  }, host.clock);
  return {
    host,
    verify: async (signer = host.signer) => verifyJwt(await signer.sign({}), keys, {}),
  };
}

Deno.test("keys are fetched once an hour", async () => {
  const { host, verify } = await publishedKeys();
  await Promise.all([verify(), verify()]);
  host.clock.advance(59 * MINUTE);
  await verify();
  assert.equal(host.fetches, 1);
  host.clock.advance(MINUTE);
  await verify();
  assert.equal(host.fetches, 2);
});

Deno.test("an unknown key is looked for at once, but at a bounded rate", async () => {
  const { host, verify } = await publishedKeys();
  await verify();
  host.signer = await newSigner();
  await verify();
  const unknownSigner = await newSigner();
  for (let count = 0; count < 5; count++) {
    await assert.rejects(verify(unknownSigner), /no applicable key/);
  }
  assert.equal(host.fetches, 2);
  host.clock.advance(30 * SECOND);
  await assert.rejects(verify(unknownSigner), /no applicable key/);
  assert.equal(host.fetches, 3);
});

Deno.test("a failed fetch is an outage, never a verdict on the token", async () => {
  const { host, verify } = await publishedKeys();
  await verify();
  host.status = 500;
  const unknown = await newSigner();
  for (let count = 0; count < 2; count++) await assert.rejects(verify(unknown), UnavailableError);
  await verify();
  host.clock.advance(HOUR);
  for (let count = 0; count < 2; count++) await assert.rejects(verify(), UnavailableError);
  assert.equal(host.fetches, 3);
  host.status = 200;
  host.clock.advance(2 * SECOND);
  await verify();
});

Deno.test("a token with no kid is tried against each key", async () => {
  const [first, second, unknownSigner] = await Promise.all([newSigner(), newSigner(), newSigner()]);
  const keys = localKeySet({ keys: [...first.jwks.keys, ...second.jwks.keys] });
  await verifyJwt(await second.sign({}, { kid: undefined }), keys, {});
  await assert.rejects(
    verifyJwt(await unknownSigner.sign({}, { kid: undefined }), keys, {}),
    /signature/,
  );
});
