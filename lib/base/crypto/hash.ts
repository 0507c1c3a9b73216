import { createHash, timingSafeEqual } from "node:crypto";

/** SHA-256 in base64url: the form in which tokens are stored, and PKCE's S256. */
export function sha256(text: string): string {
  return createHash("sha256").update(text).digest("base64url");
}

/** Compares two secrets in a time that reveals neither their content nor their length. */
export function secretsEqual(a: string, b: string): boolean {
  return timingSafeEqual(
    createHash("sha256").update(a).digest(),
    createHash("sha256").update(b).digest(),
  );
}
