import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, hkdfSync } from "node:crypto";

// A sealed value is: format (1 byte), key id, nonce, ciphertext, tag.
const FORMAT = 1;
const KEY_ID_BYTES = 4;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const NONCE_START = 1 + KEY_ID_BYTES;
const HEADER_BYTES = NONCE_START + NONCE_BYTES;

/** What a sealed value is for. It opens only with the same purpose and binding. */
export interface SealContext {
  /** Selects a derived key. One of a fixed set of names, never a user's text. */
  readonly purpose: string;
  /** Ties the value to its place: a record's key, a cookie's name, a principal. */
  readonly binding: string;
}

class MasterKey {
  readonly id: string;
  readonly #material: Buffer;
  readonly #derived = new Map<string, Buffer>();

  constructor(hex: string) {
    this.#material = Buffer.from(hex, "hex");
    this.id = this.derive("key id").toString("hex", 0, KEY_ID_BYTES);
  }

  derive(purpose: string): Buffer {
    let key = this.#derived.get(purpose);
    if (key === undefined) {
      key = Buffer.from(hkdfSync("sha256", this.#material, "mcp-edge-gateway", purpose, 32));
      this.#derived.set(purpose, key);
    }
    return key;
  }
}

/** AES-256-GCM under keys derived by purpose. The first master key seals, and all of them open. */
export class KeyRing {
  readonly #keys: readonly MasterKey[];

  constructor(hexKeys: readonly string[]) {
    this.#keys = hexKeys.map((hex) => new MasterKey(hex));
  }

  /** The ids of the master keys, the sealing one first. They reveal nothing of the keys. */
  get keyIds(): string[] {
    return this.#keys.map((key) => key.id);
  }

  seal(plaintext: string, { purpose, binding }: SealContext): Uint8Array {
    const [key] = this.#keys;
    const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const cipher = createCipheriv("aes-256-gcm", key.derive(purpose), nonce);
    cipher.setAAD(Buffer.from(binding));
    const ciphertext = [cipher.update(Buffer.from(plaintext)), cipher.final()];
    const label = [Uint8Array.of(FORMAT), Buffer.from(key.id, "hex")];
    return Buffer.concat([...label, nonce, ...ciphertext, cipher.getAuthTag()]);
  }

  /** The plaintext, or `undefined` if the value was altered, misplaced or sealed by another key. */
  open(sealed: Uint8Array, { purpose, binding }: SealContext): string | undefined {
    if (sealed.length < HEADER_BYTES + TAG_BYTES || sealed[0] !== FORMAT) return undefined;
    const keyId = sealingKeyId(sealed);
    const key = this.#keys.find(({ id }) => id === keyId);
    if (key === undefined) return undefined;
    const nonce = sealed.subarray(NONCE_START, HEADER_BYTES);
    const decipher = createDecipheriv("aes-256-gcm", key.derive(purpose), nonce);
    decipher.setAAD(Buffer.from(binding));
    decipher.setAuthTag(Buffer.from(sealed.subarray(-TAG_BYTES)));
    try {
      const ciphertext = sealed.subarray(HEADER_BYTES, -TAG_BYTES);
      return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}

/** The id of the master key that sealed a value. */
export function sealingKeyId(sealed: Uint8Array): string {
  return Buffer.from(sealed.subarray(1, NONCE_START)).toString("hex");
}
