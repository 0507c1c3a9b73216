import { Buffer } from "node:buffer";
import { scrypt } from "node:crypto";
import { UnavailableError } from "../../../base/errors.ts";
import { secretsEqual } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import { normalPassword } from "./strength.ts";

/** Of the settings that OWASP rates alike, the one that takes 32 MiB rather than 128. */
const COST = { N: 2 ** 15, r: 8, p: 3 };
const KEY_BYTES = 32;

/** A hash carries its cost, so that the cost can be raised without resetting anybody. */
export interface PasswordHash {
  readonly algorithm: "scrypt";
  readonly cost: typeof COST;
  readonly salt: string;
  readonly key: string;
}

/** Hashes passwords off the event loop, a few at a time. A full queue is an `UnavailableError`. */
export class PasswordHasher {
  readonly #waiting: (() => void)[] = [];
  readonly #maxWaiting: number;
  #freeSlots: number;

  constructor(limits: { concurrentHashes: number; queuedHashes: number }) {
    this.#freeSlots = limits.concurrentHashes;
    this.#maxWaiting = limits.queuedHashes;
  }

  async hash(password: string): Promise<PasswordHash> {
    const parameters = { algorithm: "scrypt", cost: COST, salt: randomSecret() } as const;
    return { ...parameters, key: await this.#queued(() => derive(password, parameters)) };
  }

  /** With no stored hash it does the same work and gives `false`, so the timing reveals nothing. */
  async verify(password: string, stored: PasswordHash | undefined): Promise<boolean> {
    const parameters = stored ?? { cost: COST, salt: randomSecret(), key: "" };
    return secretsEqual(await this.#queued(() => derive(password, parameters)), parameters.key);
  }

  async #queued(work: () => Promise<string>): Promise<string> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else if (this.#waiting.length < this.#maxWaiting) {
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    } else throw new UnavailableError("Too many passwords are being checked at once");
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeSlots++;
    }
  }
}

function derive(
  password: string,
  { cost, salt }: Pick<PasswordHash, "cost" | "salt">,
): Promise<string> {
  const scryptOptions = { ...cost, maxmem: 256 * cost.N * cost.r };
  return new Promise((resolve, reject) => {
    scrypt(normalPassword(password), salt, KEY_BYTES, scryptOptions, (error, key) => {
      if (error) reject(error);
      else resolve(Buffer.from(key).toString("base64url"));
    });
  });
}
