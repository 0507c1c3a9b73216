import { createHmac } from "node:crypto";
import { SECOND } from "../base/clock.ts";
import type { SigningSecretFormat } from "../base/config/signing_secrets.ts";

/** The signing key in a secret. Throws if it holds none. */
export function signingKeyOf(
  secret: string,
  format: SigningSecretFormat,
  setting: string,
): Uint8Array {
  const key = format.keyOf(secret);
  if (key === undefined) throw new Error(`${setting} ${format.rule}`);
  return key;
}

/** One attempt at a message, signed as Standard Webhooks 1.0 specifies. */
export function signedRequest(
  { id, body }: { id: string; body: string },
  key: Uint8Array,
  now: number,
): RequestInit {
  const messageId = `msg_${id}`;
  const timestamp = String(Math.floor(now / SECOND));
  const signature = createHmac("sha256", key).update(`${messageId}.${timestamp}.${body}`);
  return {
    method: "POST",
    headers: {
      "content-type": "application/json",
      "webhook-id": messageId,
      "webhook-timestamp": timestamp,
      "webhook-signature": `v1,${signature.digest("base64")}`,
    },
    body,
  };
}
