import assert from "node:assert/strict";
import { scryptSync } from "node:crypto";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { PasswordHasher } from "../../../../lib/identity/login/password/hasher.ts";

Deno.test("a hash is scrypt at OWASP's cost, of the normalised password", async () => {
  const hasher = new PasswordHasher({ concurrentHashes: 1, queuedHashes: 0 });
  const hash = await hasher.hash("cafe\u0301");
  const expected = scryptSync("caf\u00e9", hash.salt, 32, {
    N: 32768,
    r: 8,
    p: 3,
    maxmem: 2 ** 26,
  });
  assert.equal(hash.key, expected.toString("base64url"));
});

Deno.test("an unknown account waits its turn like any other, and a full queue refuses", async () => {
  const hasher = new PasswordHasher({ concurrentHashes: 1, queuedHashes: 1 });
  const taken = [hasher.verify("", undefined), hasher.verify("", undefined)];
  await assert.rejects(hasher.verify("", undefined), UnavailableError);
  assert.deepEqual(await Promise.all(taken), [false, false]);
  assert.equal(await hasher.verify("", undefined), false);
});
