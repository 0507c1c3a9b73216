import { type Clock, MINUTE, within } from "../../../base/clock.ts";
import type { Caller } from "../../caller.ts";
import { AccountNeededError } from "../../credentials/personal_accounts.ts";
import { BackendError, RequestRejectedError } from "../../errors.ts";
import type { LegacyClient } from "./legacy_client.ts";

/**
 * Finds out whether a modern backend also keeps legacy sessions, by opening one: `server/discover`
 * need not list the legacy versions. Without sessions that era has no requests to the client and no
 * notifications, so a legacy client is then better served through the modern one.
 */
export class LegacySupport {
  readonly #legacy: LegacyClient;
  readonly #clock: Clock;
  readonly #probeMs: number;
  #found: boolean | undefined;
  #validUntil = Infinity;

  constructor(legacy: LegacyClient, { clock, probeMs }: { clock: Clock; probeMs: number }) {
    this.#legacy = legacy;
    this.#clock = clock;
    this.#probeMs = probeMs;
  }

  /** `undefined` if the next legacy client's request has to probe. */
  get found(): boolean | undefined {
    return this.#validUntil > this.#clock.now() ? this.#found : undefined;
  }

  set found(found: boolean | undefined) {
    this.#found = found;
    this.#validUntil = Infinity;
  }

  /** Whether `found` is the backend's own answer, and not a failure that may pass. */
  get isCertain(): boolean {
    return this.#validUntil === Infinity;
  }

  async probe(caller: Caller, signal: AbortSignal): Promise<boolean> {
    const silence = new Error("The backend did not answer initialize");
    try {
      const describing = this.#legacy.describe(caller, signal);
      await within(describing, { clock: this.#clock, ms: this.#probeMs, timeout: () => silence });
      return this.found = this.#legacy.keepsState;
    } catch (error) {
      if (error !== silence && !(error instanceof BackendError)) throw error;
      if (signal.aborted || error instanceof AccountNeededError) throw error;
      if (this.found !== undefined) return this.found;
      this.found = false;
      if (!(error instanceof RequestRejectedError)) this.#validUntil = this.#clock.now() + MINUTE;
      return false;
    }
  }
}
