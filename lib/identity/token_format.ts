import { randomSecret } from "../base/crypto/random.ts";

/** A prefix tells a secret scanner, and the gateway itself, what it is looking at. */
const PREFIXES = {
  code: "mcpgw_ac_",
  access: "mcpgw_at_",
  refresh: "mcpgw_rt_",
  clientSecret: "mcpgw_cs_",
  apiKey: "mcpgw_ak_",
} as const;

const SECRET_LENGTH = 43;

export type TokenKind = keyof typeof PREFIXES;

/** A token of this kind. `secret` is 256 unguessable bits in base64url. */
export function formatToken(kind: TokenKind, secret: string = randomSecret()): string {
  return PREFIXES[kind] + secret;
}

/** Whether the text holds something that the gateway issued, even cut short or mistyped. */
export function containsGatewaySecret(text: string): boolean {
  return /mcpgw_/i.test(text);
}

/** Whether the text has the shape of such a token. Other text is never looked up. */
export function isToken(kind: TokenKind, text: string): boolean {
  return text.length === PREFIXES[kind].length + SECRET_LENGTH && text.startsWith(PREFIXES[kind]);
}
