import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import { SECOND } from "../base/clock.ts";
import type { Message } from "./outbox.ts";

const MIN_KEY_BYTES = 16;

/** The signing key in a Standard Webhooks secret. Throws if it holds none. */
export function signingKeyOf(secret: string): Uint8Array {
  const encoded = /^whsec_([A-Za-z0-9+/]+={0,2})$/.exec(secret)?.[1];
  const key = Buffer.from(encoded ?? "", "base64");
  if (key.length >= MIN_KEY_BYTES) return key;
  throw new Error(
    `audit.webhook.secret must be "whsec_" and then ${MIN_KEY_BYTES} or more bytes in base64`,
  );
}

/** One attempt at a message, signed as Standard Webhooks 1.0 specifies. */
export function signedRequest({ id, events }: Message, key: Uint8Array, now: number): RequestInit {
  const body = JSON.stringify({
    type: "audit.events",
    timestamp: events[events.length - 1].time,
    data: { events },
  });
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
