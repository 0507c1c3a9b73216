import assert from "node:assert/strict";
import { HOUR } from "../../../../lib/base/clock.ts";
import { discoveredUrl } from "../../../../lib/identity/issuers/discovery.ts";
import { TestClock } from "../../../support/clock.ts";

const issuer = "https://id.example.com/tenant";
const PLACE = "https://id.example.com/.well-known/oauth-authorization-server/tenant";
const UNAVAILABLE = { name: "UnavailableError" };

function discover(metadata) {
  const host = { metadata, asked: 0, clock: new TestClock() };
  function fetch(url) {
    host.asked++;
    const isThere = url === PLACE && host.metadata;
    return Promise.resolve(Response.json(host.metadata ?? {}, { status: isThere ? 200 : 404 }));
  }
  return { host, find: discoveredUrl(issuer, "jwks_uri", { fetch, clock: host.clock }) };
}

Deno.test("RFC 8414 metadata is found, and the last good answer bridges a failure", async () => {
  const { host, find } = discover({ issuer, jwks_uri: `${issuer}/keys` });
  assert.equal(await find(), `${issuer}/keys`);
  host.metadata = undefined;
  host.clock.advance(HOUR);
  assert.deepEqual([await find(), host.asked], [`${issuer}/keys`, 4]);
});

Deno.test("another issuer's metadata, or a URL in the clear, is not used", async () => {
  const foreign = discover({ issuer: "https://other.example.com", jwks_uri: `${issuer}/keys` });
  await assert.rejects(foreign.find(), UNAVAILABLE);
  const clear = discover({ issuer, jwks_uri: "http://id.example.com/keys" });
  await assert.rejects(clear.find(), UNAVAILABLE);
});

Deno.test("an issuer that is not text is named as the fault", async () => {
  for (const odd of [{ toString: 1 }, [issuer], undefined]) {
    const { find } = discover({ issuer: odd, jwks_uri: `${issuer}/keys` });
    await assert.rejects(find(), ({ cause }) => /names another issuer/.test(cause.message));
  }
});

Deno.test("a failure is not asked about again at once", async () => {
  const { host, find } = discover(undefined);
  await assert.rejects(find(), UNAVAILABLE);
  await assert.rejects(find(), UNAVAILABLE);
  assert.equal(host.asked, 2);
});
