import type { Audit } from "../audit/audit.ts";
import type { Telemetry } from "../audit/telemetry.ts";
import type { AuthenticatedRequest } from "../backends/caller.ts";
import type { GlobalRecords } from "../base/bus/global_records.ts";
import { type Clock, MINUTE } from "../base/clock.ts";
import { LocalRateLimit } from "../base/local_rate_limit.ts";
import type { RateWindows } from "../base/store/rate_windows.ts";
import type { Tenant, Tenants } from "../governance/metering/tenants.ts";
import type { Policy } from "../governance/policy/policy.ts";
import type { FailedCredentials } from "../identity/failed_credentials.ts";
import type { Authenticate } from "../identity/authentication/mod.ts";
import { SuspendedRefusal } from "../identity/authentication/suspension.ts";
import { Refusal } from "../mcp/refusal.ts";
import { factsOf } from "./audit_facts.ts";
import type { IncomingRequest } from "./incoming_request.ts";
import type { ReadAhead } from "./read_ahead.ts";
import { limitExceeded, suspended } from "./refusals.ts";
import { type AuthenticateRequest, authenticateRequest } from "./steps/authenticate_request.ts";
import { type LimitRate, limitRate } from "./steps/limit_rate.ts";

/** Each principal's cancellations and `DELETE`s at one instance. */
const CANCELLATION_RATE = { most: 600, windowMs: MINUTE };

interface AdmissionHooks {
  /**
   * Runs while the permit is leased, at a credential's first request here, and only if that request
   * is likely to be admitted.
   */
  prepare?(sender: AuthenticatedRequest): void;
  /** Whether the request only ends a call or a session, which a caller past their rate may do. */
  onlyEnds?(sender: AuthenticatedRequest): boolean | Promise<boolean>;
}

export interface AdmissionParts {
  readonly authenticate: Authenticate;
  readonly failedCredentials: FailedCredentials;
  readonly tenants: Pick<Tenants, "of">;
  readonly globalRecords: GlobalRecords;
  readonly rates: RateWindows;
  readonly readAhead: ReadAhead;
  readonly policy: Policy;
  readonly audit: Audit;
  readonly telemetry: Telemetry;
  readonly clock: Clock;
}

/** Decides who sent an HTTP request, and whether they may make one at all. */
export class Admission {
  readonly #parts: Pick<AdmissionParts, "readAhead" | "rates" | "policy" | "audit" | "telemetry">;
  readonly #authenticate: AuthenticateRequest;
  readonly #limitRate: LimitRate;
  readonly #cancellations: LocalRateLimit;

  constructor(parts: AdmissionParts) {
    this.#parts = parts;
    this.#authenticate = authenticateRequest(parts);
    this.#limitRate = limitRate(parts.rates, parts.clock);
    this.#cancellations = new LocalRateLimit(parts.clock, CANCELLATION_RATE);
  }

  /** The steps before a request is served, in order. */
  async admit(
    incoming: IncomingRequest,
    { prepare, onlyEnds }: AdmissionHooks = {},
  ): Promise<AuthenticatedRequest> {
    const readAhead = incoming.identify ? undefined : this.#parts.readAhead.begin(incoming);
    let sender: AuthenticatedRequest | undefined;
    try {
      sender = await this.#authenticate(incoming);
    } finally {
      readAhead?.settle(sender);
    }
    if (prepare && readAhead?.isFirstUse && await this.#hasRoom(sender.tenant)) prepare(sender);
    if (!await this.#admitsCancellation(sender, onlyEnds)) {
      await this.takePermit(sender, incoming.replyHeaders);
    }
    if (sender.tenant.suspended) throw this.audited(suspended(sender.tenant), sender);
    // No GET is a handshake, and a client would take a 200 for an open stream.
    if (incoming.request.method === "GET") this.refuseUnverified("request", sender, 403);
    return sender;
  }

  /** Counts one request against the rate limit. A batch takes a permit for each member. */
  takePermit(
    sender: AuthenticatedRequest,
    replyHeaders: Record<string, string>,
  ): Promise<void> | undefined {
    return this.#limitRate(sender.tenant, replyHeaders)?.then((refusal) => {
      if (refusal) throw this.audited(refusal, sender);
    });
  }

  /** After a wait, refuses a request whose credential no longer holds. It takes no permit. */
  readmit(sender: AuthenticatedRequest): Promise<void> | undefined {
    return sender.confirm()?.catch((error) => {
      // A suspended person's refusal is audited where it is raised.
      const isUnaudited = error instanceof Refusal && !(error instanceof SuspendedRefusal);
      throw isUnaudited ? this.audited(error, sender) : error;
    });
  }

  /** Refuses someone who has no verified email and whom no access rule names. */
  refuseUnverified(action: string, sender: AuthenticatedRequest, status?: number): void {
    const refusal = this.#parts.policy.refuseUnverified(sender.principal, status);
    if (refusal) throw this.audited(refusal, sender, action);
  }

  /** Records the refusal of a request that has no call record of its own. */
  audited(refusal: Refusal, sender: AuthenticatedRequest, action = "request"): Refusal {
    const facts = { ...factsOf(sender, action), outcome: refusal.reason };
    this.#parts.audit.refusal(facts);
    this.#parts.telemetry.count(facts);
    return refusal;
  }

  /** Gives `false` if the request needs one of the tier's permits. */
  async #admitsCancellation(
    sender: AuthenticatedRequest,
    onlyEnds: AdmissionHooks["onlyEnds"],
  ): Promise<boolean> {
    const { suspended, tier: { requestsPerMinute } } = sender.tenant;
    if (suspended || requestsPerMinute === undefined || !await onlyEnds?.(sender)) return false;
    if (this.#cancellations.take(sender.principal.id)) return true;
    // A tier that allows more calls than this may need as many cancellations.
    if (requestsPerMinute > CANCELLATION_RATE.most) return false;
    throw this.audited(
      limitExceeded("cancellations and DELETEs", CANCELLATION_RATE.windowMs),
      sender,
    );
  }

  async #hasRoom({ id, suspended, tier: { requestsPerMinute: limit } }: Tenant): Promise<boolean> {
    return !suspended && (limit === undefined || await this.#parts.rates.readAhead(id) < limit);
  }
}
