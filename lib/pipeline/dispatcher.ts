import type { Approvals } from "../governance/approvals/approvals.ts";
import type { Audit } from "../audit/audit.ts";
import { type Authenticate, CredentialError } from "../identity/authentication/mod.ts";
import { SuspendedRefusal } from "../identity/authentication/suspension.ts";
import type { AuthenticatedRequest, Caller, Endpoint } from "../backends/caller.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { Clock } from "../base/clock.ts";
import type { JsonObject } from "../base/json.ts";
import type { CatalogCache } from "../backends/catalog/catalog_cache.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import type { ResourceOwners } from "../backends/catalog/resource_owners.ts";
import { type ListKind, LISTS } from "../backends/catalog/sections.ts";
import type { Principal } from "../identity/principal.ts";
import { isInteractive } from "../mcp/capabilities.ts";
import { type Invocation, metaOf, type Outcome } from "../mcp/envelope.ts";
import { checkParameterHeaders } from "../mcp/mirrored_headers.ts";
import type { Credits } from "../governance/metering/credits.ts";
import type { FailedCredentials } from "../identity/authentication/failed_credentials.ts";
import type { RateWindows } from "../base/store/rate_windows.ts";
import type { Tenants } from "../governance/metering/tenants.ts";
import type { StepUps } from "../identity/oauth/step_ups.ts";
import type { Policy } from "../governance/policy/policy.ts";
import { Refusal } from "../mcp/refusal.ts";
import type { Telemetry } from "../audit/telemetry.ts";
import { CallRecord, factsOf } from "./call_record.ts";
import { type ApprovedCall, requireApproval } from "./steps/require_approval.ts";
import { credentialRecheck } from "./credential_recheck.ts";
import { accountRefusal, confirmConnected } from "./connect_tool.ts";
import type { ClientExchange } from "./exchanges.ts";
import type { AuthorizedCall, Forwarder } from "./forwarder.ts";
import type { HeldCalls } from "./input/held_calls.ts";
import { LOCAL_PRINCIPAL } from "./local_principal.ts";
import {
  rateLimited,
  setRateLimitHeaders,
  suspended,
  unauthorized,
  withChallenge,
} from "./refusals.ts";
import type { RequestStates, RoundResult } from "./input/request_state.ts";
import { CallAccounting } from "./call_accounting.ts";
import {
  existsFor,
  findTarget,
  mayBeHidden,
  notFound,
  presumeTarget,
  readRequestedName,
  type Target,
} from "./targets.ts";

export interface DispatcherParts {
  readonly authenticate: Authenticate;
  readonly failedCredentials: FailedCredentials;
  readonly tenants: Tenants;
  readonly rates: RateWindows;
  readonly catalog: CatalogCache;
  readonly directory: MergedCatalog;
  readonly owners: ResourceOwners;
  readonly policy: Policy;
  readonly stepUps: StepUps;
  readonly approvals: Approvals;
  readonly states: RequestStates;
  readonly credits: Credits;
  readonly heldCalls: HeldCalls;
  readonly forwarder: Forwarder;
  readonly audit: Audit;
  readonly telemetry: Telemetry;
  readonly clock: Clock;
  readonly inputWaitMs: number;
}

/** An HTTP request at one of the doors. */
export interface IncomingRequest {
  readonly request: Request;
  readonly endpoint: Endpoint;
  readonly traceId: string;
  readonly address: () => string;
  /** The response's headers, which get the state of the rate window. */
  readonly replyHeaders: Record<string, string>;
}

/**
 * The one way to a backend: authenticate, rate limit, resolve the name, policy, approval, reserve
 * credits, forward, settle, audit. Every door takes these steps in this order, so none skips a check.
 */
export class Dispatcher {
  readonly #parts: DispatcherParts;

  constructor(parts: DispatcherParts) {
    this.#parts = parts;
  }

  /** Before the body is read: who is this, and may they make another request? */
  async admit(arrival: IncomingRequest): Promise<AuthenticatedRequest> {
    const { request, endpoint, traceId, replyHeaders } = arrival;
    const authenticate = (): Principal | Promise<Principal> => this.#authenticate(arrival);
    const checkedAt = this.#parts.clock.now();
    let principal: Principal;
    try {
      principal = await authenticate();
    } catch (error) {
      throw error instanceof CredentialError ? await this.#turnAway(error, arrival) : error;
    }
    const tenant = await this.#parts.tenants.of(principal);
    const headers = this.#parts.telemetry.withoutTracedHeaders(request.headers);
    const confirm = credentialRecheck(
      { principal, endpoint, checkedAt, authenticate },
      this.#parts,
    );
    const visit = { principal, tenant, endpoint, traceId, headers, confirm };
    await this.takePermit(visit, replyHeaders);
    if (tenant.suspended) throw this.audited(suspended(tenant), visit);
    // No GET is a handshake, and a client would take a 200 for an open stream.
    if (request.method === "GET") this.screen("request", visit, 403);
    return visit;
  }

  /** Counts one request against the tenant's minute. A batch takes a permit for each member. */
  async takePermit(
    visit: AuthenticatedRequest,
    replyHeaders: Record<string, string>,
  ): Promise<void> {
    const { rates, clock } = this.#parts;
    const { tenant } = visit;
    if (tenant.tier.requestsPerMinute === undefined) return;
    const decision = await rates.take(tenant.id, tenant.tier.requestsPerMinute);
    setRateLimitHeaders(replyHeaders, decision);
    if (!decision.allowed) {
      throw this.audited(rateLimited(tenant, decision, clock.now()), visit);
    }
  }

  /** After a wait: refuses a request that would no longer be admitted as it was. Takes no permit. */
  readmit(visit: AuthenticatedRequest): Promise<void> | undefined {
    return visit.confirm()?.catch((error) => {
      // A suspended person's refusal is audited where it is raised.
      const isUnaudited = error instanceof Refusal && !(error instanceof SuspendedRefusal);
      throw isUnaudited ? this.audited(error, visit) : error;
    });
  }

  /** Refuses anything but a handshake to someone with no verified email whom no rule names. */
  screen(action: string, visit: AuthenticatedRequest, status?: number): void {
    const refusal = this.#parts.policy.refuseStranger(visit.principal, status);
    if (refusal) throw this.audited(refusal, visit, action);
  }

  /** What the caller may see of one kind. */
  async list(kind: ListKind, caller: Caller): Promise<CatalogEntry[]> {
    const { directory, owners, policy } = this.#parts;
    this.screen(LISTS[kind].method, caller);
    const offers = await directory.list(kind, caller)
      .then((all) => LISTS[kind].feature === "resources" ? owners.rightful(all, caller) : all)
      .finally(() => this.readmit(caller));
    return offers.filter((offer) =>
      offer.isGatewaysOwn || (existsFor(offer, caller) && policy.mayList(caller.principal, offer))
    );
  }

  /** Resolves what a subscription names, and refuses it unless the caller may read it. */
  async authorize(request: Invocation, caller: Caller): Promise<Target> {
    const record = new CallRecord(request, caller, this.#parts);
    try {
      const { target } = await this.#resolveAndJudge(request, caller, record);
      await caller.confirm();
      record.allowed();
      return target;
    } catch (error) {
      record.refused(error);
      throw error;
    }
  }

  /** One round of a call, a prompt, a read or a completion. @throws {Detour} among others. */
  call(request: Invocation, caller: Caller, exchange: ClientExchange): Promise<Outcome> {
    const { states, approvals, heldCalls, telemetry } = this.#parts;
    const record = new CallRecord(request, caller, this.#parts);
    return telemetry.trace(record, metaOf(request.params), async () => {
      const tab = new CallAccounting(record, this.#parts);
      let turn: Promise<RoundResult>;
      let clearance: ApprovedCall | undefined;
      try {
        const connecting = this.#connect(request, caller, record);
        if (connecting) return await connecting;
        const { target, price } = await this.#resolveAndJudge(request, caller, record);
        if (target.backend.accounts) await target.backend.accounts.connectionOf(caller.principal);
        // The backend's wire confirms last of all. This keeps a refused call from asking for approval.
        await caller.confirm();
        const state = await states.open(request, caller);
        const passage = { request, target, caller, state };
        clearance = await requireApproval(passage, { approvals, price, facts: record.facts });
        if (state?.heldCall !== undefined) {
          // The instance that holds the call keeps its tab too.
          const responses = (request.params.inputResponses ?? {}) as JsonObject;
          await caller.confirm();
          turn = heldCalls.resume(state.heldCall, responses, exchange);
        } else {
          if (state?.reservation) tab.carryOver(state.reservation);
          const mayChange = target.rule !== undefined && target.rule.risk !== "READ_ONLY";
          await tab.open(caller.tenant, { price, mayChange });
          exchange.signal.throwIfAborted();
          if (clearance) {
            await caller.confirm();
            await clearance.spend();
            passage.request = clearance.request;
          }
          turn = this.#forward(passage, tab, exchange);
        }
      } catch (error) {
        await tab.refuse(error);
        throw error;
      }
      exchange.expectDelay();
      return states.seal(clearance?.extendTo(await turn) ?? await turn, request, caller);
    }).catch((error) => {
      throw error instanceof AccountNeededError ? accountRefusal(error) : error;
    });
  }

  /** Records the refusal of a request that has not reached a call of its own. */
  audited(refusal: Refusal, visit: AuthenticatedRequest, action = "request"): Refusal {
    const facts = { ...factsOf(visit, action), outcome: refusal.reason };
    this.#parts.audit.refusal(facts);
    this.#parts.telemetry.count(facts);
    return refusal;
  }

  /** Answers a call of a backend's `connect` tool, which is the gateway's own. */
  #connect(request: Invocation, caller: Caller, record: CallRecord): Promise<Outcome> | undefined {
    const { directory, catalog, clock } = this.#parts;
    if (request.method !== "tools/call") return undefined;
    const backends = directory.connectedBy(request.params.name, caller);
    if (backends.length === 0) return undefined;
    return confirmConnected(backends, { caller, catalog, now: clock.now() }).then((outcome) => {
      record.ended({ outcome }, 0);
      return outcome;
    });
  }

  #authenticate({ request, endpoint, traceId }: IncomingRequest): Principal | Promise<Principal> {
    return endpoint.local
      ? LOCAL_PRINCIPAL
      : this.#parts.authenticate(request, endpoint.audience, traceId);
  }

  /** A missing or merely expired credential is how every client begins, and counts as no failure. */
  async #turnAway(
    error: CredentialError,
    { endpoint, traceId, address }: IncomingRequest,
  ): Promise<Error> {
    const attempt = { action: "authenticate", traceId, address: address(), detail: error.message };
    const flood = error.reason === "invalid" && await this.#parts.failedCredentials.count(attempt);
    if (!flood) return unauthorized(error, endpoint);
    return new Refusal("rate_limited", flood.message, {
      headers: { "retry-after": flood.retryAfter },
    });
  }

  async #resolveAndJudge(
    request: Invocation,
    caller: Caller,
    record: CallRecord,
  ): Promise<{ target: Target; price: number }> {
    const { directory, policy, stepUps } = this.#parts;
    const stranger = policy.refuseStranger(caller.principal);
    if (stranger) throw stranger;
    const wanted = readRequestedName(request);
    const given = (request.params.arguments ?? {}) as JsonObject;
    const judge = async (target: Target): Promise<number> => {
      const decision = policy.decide(caller, target, given);
      record.judged(target, decision);
      if (decision.refusal === undefined) return decision.price;
      if (decision.refusal.reason === "insufficient_scope") {
        // The refusal stands whether or not KV takes the note.
        await stepUps.expect(caller.principal.id, caller.principal.client).catch(() => {});
      }
      throw withChallenge(decision.refusal, caller.endpoint);
    };
    // Where the configuration alone says what a name means, a refusal costs the backend no list either.
    const presumed = presumeTarget(wanted, caller, directory);
    if (presumed) await judge(presumed);
    const target = await findTarget(wanted, caller, this.#parts);
    if (target === undefined) {
      throw mayBeHidden(wanted, caller, directory)
        ? policy.refuseHidden(caller.principal, wanted.name)
        : notFound(wanted);
    }
    const price = await judge(target);
    if (caller.era === "modern" && request.method === "tools/call") {
      checkParameterHeaders(caller.headers, request, target.offer?.mirrored ?? []);
    }
    return { target, price };
  }

  #forward(
    passage: AuthorizedCall,
    tab: CallAccounting,
    exchange: ClientExchange,
  ): Promise<RoundResult> {
    const { heldCalls, forwarder } = this.#parts;
    const { request, target, caller } = passage;
    const mayBeHeld = caller.era === "modern" && target.backend.era !== "modern" &&
      request.method !== "completion/complete" && isInteractive(caller.capabilities);
    if (!mayBeHeld) return tab.settle(forwarder.forward(passage, exchange), exchange.hasHungUp);
    return heldCalls.begin(
      { caller, exchange },
      (held) => tab.settle(forwarder.forward(passage, held), () => false),
    );
  }
}
