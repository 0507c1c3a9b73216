import { Buffer } from "node:buffer";

/** 256 random bits in base64url, for anything that grants access. */
export function randomSecret(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("base64url");
}

/** 122 random bits as 32 hex digits, for names that must be unique and hard to guess. */
export function randomId(): string {
  return crypto.randomUUID().replaceAll("-", "");
}
