import type { AuthenticatedRequest, Caller } from "../backends/caller.ts";
import { LocalRateLimit } from "../base/local_rate_limit.ts";
import { BoundedCache } from "../base/bounded_cache.ts";
import { type Clock, HOUR, MINUTE } from "../base/clock.ts";
import { OpenCounts } from "../base/open_counts.ts";
import type { Admission } from "./admission.ts";
import { limitExceeded } from "./refusals.ts";

/** Each new set of capabilities needs a new list from every backend, and a session at some. */
const NEW_CAPABILITIES = { most: 32, windowMs: 10 * MINUTE };
/** Bounds the sum of the keys' lengths. */
const KNOWN_CAPABILITIES = 8_000_000;

interface Options {
  readonly admission: Pick<Admission, "audited">;
  readonly clock: Clock;
  readonly maxInFlight: number;
}

/** What one principal may have under way at this instance, whatever their tier's rate. */
export class PrincipalLimits {
  readonly #options: Options;
  readonly #requests = new OpenCounts();
  /** Counted separately, so that a principal at the limit can still cancel a call or answer a question. */
  readonly #bodies = new OpenCounts();
  readonly #newCapabilities: LocalRateLimit;
  readonly #knownCapabilities: BoundedCache<true>;

  constructor(options: Options) {
    this.#options = options;
    this.#newCapabilities = new LocalRateLimit(options.clock, NEW_CAPABILITIES);
    this.#knownCapabilities = new BoundedCache(options.clock, KNOWN_CAPABILITIES);
  }

  /** Counts a request for as long as `work` lasts, also after its client has hung up. */
  serve<Result>(
    sender: AuthenticatedRequest,
    work: () => Result | Promise<Result>,
  ): Promise<Result> {
    return this.#counted(this.#requests, sender, work);
  }

  /** Counts a body while it arrives. */
  receive<Result>(sender: AuthenticatedRequest, read: () => Promise<Result>): Promise<Result> {
    return this.#counted(this.#bodies, sender, read);
  }

  /** Refuses a principal who keeps declaring other capabilities. Sets used before still pass. */
  checkCapabilities(caller: Caller, capabilitiesKey: string = caller.capabilitiesKey): void {
    const key = `${caller.principal.id} ${capabilitiesKey}`;
    if (capabilitiesKey === "{}" || this.#knownCapabilities.get(key)) return;
    if (!this.#newCapabilities.take(caller.principal.id)) {
      const refusal = limitExceeded("new sets of client capabilities", NEW_CAPABILITIES.windowMs);
      throw this.#options.admission.audited(refusal, caller);
    }
    this.#knownCapabilities.set(key, true, HOUR, key.length);
  }

  async #counted<Result>(
    counts: OpenCounts,
    sender: AuthenticatedRequest,
    work: () => Result | Promise<Result>,
  ): Promise<Result> {
    const { admission, maxInFlight } = this.#options;
    const { id } = sender.principal;
    if (counts.of(id) >= maxInFlight) {
      throw admission.audited(limitExceeded("requests at once (limits.requestsInFlight)"), sender);
    }
    counts.add(id, 1);
    try {
      return await work();
    } finally {
      counts.add(id, -1);
    }
  }
}
