import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { deriveSecret } from "../../../../lib/base/crypto/derive.ts";
import { randomSecret } from "../../../../lib/base/crypto/random.ts";

/** How many bits take both values among the secrets. By chance, one in 2^91 runs finds too few. */
function varyingBits(next: () => string): number {
  const secrets = Array.from({ length: 100 }, () => Buffer.from(next(), "base64url"));
  const bits = Array.from(
    { length: secrets[0].length * 8 },
    (_, at) => new Set(secrets.map((bytes) => bytes[at >> 3] >> at % 8 & 1)),
  );
  return bits.filter(({ size }) => size === 2).length;
}

Deno.test("a secret has 256 random bits, and so has one that is derived from it", () => {
  assert.equal(varyingBits(randomSecret), 256);
  assert.equal(varyingBits(() => deriveSecret(randomSecret(), "access")), 256);
});

Deno.test("a secret derived for one use is not that of another", () => {
  const secret = randomSecret();
  assert.equal(new Set([secret, deriveSecret(secret, "a"), deriveSecret(secret, "b")]).size, 3);
});
