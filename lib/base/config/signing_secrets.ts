import { Buffer } from "node:buffer";

const MIN_KEY_BYTES = 16;

/** How a setting's secret gives the key that signs requests. */
export interface SigningSecretFormat {
  /** Follows the setting's name in an error. */
  readonly rule: string;
  keyOf(secret: string): Uint8Array | undefined;
}

/** As Standard Webhooks writes a secret. */
export const AUDIT_WEBHOOK_SECRET: SigningSecretFormat = {
  rule: `must be "whsec_" and then ${MIN_KEY_BYTES} or more bytes in base64`,
  keyOf(secret: string): Uint8Array | undefined {
    const encoded = /^whsec_([A-Za-z0-9+/]+={0,2})$/.exec(secret)?.[1];
    return ifLongEnough(Buffer.from(encoded ?? "", "base64"));
  },
};

/** A guardrail's service may issue a secret of its own, so plain text is a key too. */
export const HOOK_SECRET: SigningSecretFormat = {
  rule: `${AUDIT_WEBHOOK_SECRET.rule}, or other text of that length`,
  keyOf: (secret: string): Uint8Array | undefined =>
    secret.startsWith("whsec_")
      ? AUDIT_WEBHOOK_SECRET.keyOf(secret)
      : ifLongEnough(Buffer.from(secret)),
};

/** The format of the setting at this path, if it is a signing secret. */
export function signingSecretFormat(setting: string): SigningSecretFormat | undefined {
  if (setting === "audit.webhook.secret") return AUDIT_WEBHOOK_SECRET;
  return setting.endsWith(".hook.secret") ? HOOK_SECRET : undefined;
}

function ifLongEnough(key: Uint8Array): Uint8Array | undefined {
  return key.length >= MIN_KEY_BYTES ? key : undefined;
}
