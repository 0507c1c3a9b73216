import { ApprovalRefusal } from "../governance/approvals/refusal.ts";
import type { Audit, StartedCall } from "../audit/audit.ts";
import { actorOf, type AuditFacts } from "../audit/event.ts";
import { redactJson, redactText } from "../audit/redact.ts";
import type { AuthenticatedRequest } from "../backends/caller.ts";
import { BackendError } from "../backends/errors.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { Clock } from "../base/clock.ts";
import { UnavailableError } from "../base/errors.ts";
import { WithheldRefusal } from "../backends/catalog/pinned_definitions.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import { RpcError } from "../mcp/errors.ts";
import { CancelledError } from "../mcp/exchange.ts";
import type { Decision } from "../governance/policy/policy.ts";
import { Refusal } from "../mcp/refusal.ts";
import { UrlRequiredError } from "./input/url_required_error.ts";
import type { Target } from "./targets.ts";

/** How a forwarded request ended: with the backend's answer, or with what was thrown. */
export type CallResult = { readonly outcome: Outcome } | { readonly failure: unknown };

/** The fields that every event about a request has. */
export function factsOf(
  { principal, tenant, traceId }: AuthenticatedRequest,
  action: string,
): Omit<AuditFacts, "outcome"> {
  return { traceId, action, ...actorOf(principal), tenant: tenant.id };
}

/** An ending in the audit trail's words. */
export function outcomeName(ending: CallResult): string {
  if ("failure" in ending) {
    const { failure } = ending;
    if (failure instanceof Refusal || failure instanceof ApprovalRefusal) return failure.reason;
    if (failure instanceof UrlRequiredError) return failure.reason;
    if (failure instanceof AccountNeededError) return "not_connected";
    return failure instanceof CancelledError ? "cancelled" : "error";
  }
  const { result } = ending.outcome;
  if (result === undefined || result.isError === true) return "error";
  return result.resultType === "input_required" ? "input_required" : "success";
}

/** Only the gateway's own words. A backend's error message may repeat an argument. */
function detailOf(ending: CallResult): string | undefined {
  if ("outcome" in ending) {
    return ending.outcome.error && `JSON-RPC error ${ending.outcome.error.code}`;
  }
  const { failure } = ending;
  if (failure instanceof RpcError) return `JSON-RPC error ${failure.code}`;
  const isOurs = failure instanceof BackendError || failure instanceof UnavailableError;
  return isOurs ? failure.message : undefined;
}

/** The one audit event of a request that names something, filled in as the request goes its way. */
export class CallRecord {
  readonly #audit: Audit;
  readonly #clock: Clock;
  readonly #startedAt: number;
  readonly #facts: { -readonly [Field in keyof Omit<AuditFacts, "outcome">]: AuditFacts[Field] };
  #started: StartedCall | undefined;
  #final: AuditFacts | undefined;
  #listedTool: string | undefined;

  constructor(
    { method, params }: Invocation,
    visit: AuthenticatedRequest,
    { audit, clock }: { audit: Audit; clock: Clock },
  ) {
    this.#audit = audit;
    this.#clock = clock;
    this.#startedAt = clock.now();
    this.#facts = factsOf(visit, method);
    const asked = params.name ?? params.uri;
    if (typeof asked === "string") this.#facts.tool = redactText(asked);
    this.#facts.input = redactJson(params.arguments ?? {});
  }

  /** What is known so far. Once the request has ended, that is its whole event. */
  get facts(): Omit<AuditFacts, "outcome"> & Partial<AuditFacts> {
    return this.#final ?? this.#facts;
  }

  get traceId(): string {
    return this.#facts.traceId;
  }

  /** The tool's name, once its backend's catalog has confirmed it. */
  get listedTool(): string | undefined {
    return this.#listedTool;
  }

  /** Notes what the request turned out to name, and what the access rules said. */
  judged({ backend, kind, name, rule, offer }: Target, { access, refusal }: Decision): void {
    this.#facts.backend = backend.name;
    // Until a catalog confirms it, a name is the client's text.
    this.#facts.tool = offer ? name : redactText(name);
    if (offer && kind === "tools") this.#listedTool = name;
    this.#facts.risk = rule?.risk;
    if (!access.allowed && refusal === undefined) this.#facts.shadow = "forbidden_scope";
    this.#facts.detail = access.doubt;
  }

  /** Resolves once the call's start is in KV. */
  writeAhead(): Promise<void> {
    this.#started = this.#audit.start(this.#facts);
    return this.#started.durable;
  }

  /** Records a request that went no further than the gateway. */
  refused(failure: unknown): void {
    if (failure instanceof AccountNeededError) this.#facts.backend = failure.backend;
    if (failure instanceof Refusal && typeof failure.data?.doubt === "string") {
      this.#facts.detail = failure.data.doubt;
    }
    if (failure instanceof WithheldRefusal) {
      const { backend, name, rule } = failure.entry;
      Object.assign(this.#facts, {
        backend: backend.name,
        tool: redactText(name),
        risk: rule?.risk,
      });
    }
    const facts = this.#finalFacts({ failure }, 0);
    if (this.#started) this.#started.end(facts);
    else this.#audit.refusal(facts);
  }

  /** Records a subscription. One request can name a hundred, so a flood of them is only counted. */
  allowed(): void {
    this.#audit.routine(this.#finalFacts({ outcome: { result: {} } }, 0));
  }

  ended(ending: CallResult, credits: number): void {
    const facts = this.#finalFacts(ending, credits);
    if (this.#started) this.#started.end(facts);
    else this.#audit.record(facts);
  }

  #finalFacts(ending: CallResult, credits: number): AuditFacts {
    const outcome = outcomeName(ending);
    return this.#final = {
      ...this.#facts,
      outcome,
      durationMs: this.#clock.now() - this.#startedAt,
      responseBytes: "outcome" in ending ? ending.outcome.bytes ?? 0 : 0,
      credits,
      detail: outcome === "error" ? detailOf(ending) : this.#facts.detail,
    };
  }
}
