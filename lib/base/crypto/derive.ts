import { Buffer } from "node:buffer";
import { hkdfSync } from "node:crypto";

/** A secret for one `use`, in base64url, that reveals nothing of `secret` or of its other uses. */
export function deriveSecret(secret: string, use: string): string {
  return Buffer.from(hkdfSync("sha256", secret, "mcp-edge-gateway", use, 32)).toString("base64url");
}
