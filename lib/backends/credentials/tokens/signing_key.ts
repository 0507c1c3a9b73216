import { importPKCS8 } from "jose";
import { withLineBreaks } from "../../../base/crypto/pem.ts";

/** A key fits exactly one of these. */
const ALGORITHMS = ["RS256", "ES256", "ES384", "ES512", "Ed25519"];

/** The key for `private_key_jwt` (RFC 7523 §2.2), or `undefined` if the text holds none. */
export async function importSigningKey(pem: string): Promise<CryptoKey | undefined> {
  for (const algorithm of ALGORITHMS) {
    const key = await importPKCS8(withLineBreaks(pem).trim(), algorithm).catch(() => undefined);
    if (key) return key as CryptoKey;
  }
}
