import { createHmac } from "node:crypto";

/** A secret for one `use`, in base64url, that reveals nothing of `secret` or of its other uses. */
export function deriveSecret(secret: string, use: string): string {
  return createHmac("sha256", secret).update(use).digest("base64url");
}
