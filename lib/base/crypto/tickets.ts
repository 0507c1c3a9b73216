import { Buffer } from "node:buffer";
import { type Clock, DAY } from "../clock.ts";
import type { KeyRing } from "./key_ring.ts";

/** No ticket lives longer, which is how a rotation knows when an old key opens nothing. */
export const LONGEST_TICKET_MS = 180 * DAY;

/** Sealed, expiring state that a browser or a client carries for the gateway, as base64url text. */
export class Tickets<Value> {
  readonly #keys: KeyRing;
  readonly #clock: Clock;
  readonly #purpose: string;

  /** `purpose` names the kind of ticket and its version: a ticket of another kind never opens. */
  constructor(purpose: string, { keys, clock }: { keys: KeyRing; clock: Clock }) {
    this.#keys = keys;
    this.#clock = clock;
    this.#purpose = `ticket ${purpose}`;
  }

  issue(value: Value, { binding, ttlMs }: { binding: string; ttlMs: number }): string {
    const expiresAt = this.#clock.now() + Math.min(ttlMs, LONGEST_TICKET_MS);
    const plaintext = JSON.stringify([expiresAt, value]);
    const sealed = this.#keys.seal(plaintext, { purpose: this.#purpose, binding });
    return Buffer.from(sealed).toString("base64url");
  }

  /** The value, or `undefined` if the ticket was altered, has expired or has another binding. */
  open(ticket: string, binding: string): Value | undefined {
    const sealed = Buffer.from(ticket, "base64url");
    // The decoder skips what it does not understand, which would give one ticket many spellings.
    if (sealed.toString("base64url") !== ticket) return undefined;
    const plaintext = this.#keys.open(sealed, { purpose: this.#purpose, binding });
    if (plaintext === undefined) return undefined;
    const [expiresAt, value] = JSON.parse(plaintext) as [number, Value];
    return expiresAt > this.#clock.now() ? value : undefined;
  }
}
