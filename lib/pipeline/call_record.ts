import type { Audit, StartedCall } from "../audit/audit.ts";
import type { AuditFacts } from "../audit/event.ts";
import { redactJson, redactText } from "../audit/redact.ts";
import type { AuthenticatedRequest } from "../backends/caller.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { Clock } from "../base/clock.ts";
import { WithheldRefusal } from "../backends/catalog/pinned_definitions.ts";
import type { Invocation } from "../mcp/envelope.ts";
import { type Finding, Findings } from "../governance/guardrails/findings.ts";
import type { Decision } from "../governance/policy/policy.ts";
import { Refusal, type RefusalReason } from "../mcp/refusal.ts";
import { factsOf, findingFacts, outcomeName } from "./audit_facts.ts";
import { type CallResult, causeOf } from "./failure_cause.ts";
import type { Target } from "./targets.ts";

export interface RecordServices {
  readonly audit: Audit;
  readonly clock: Clock;
  /** Takes out of a value whatever the guardrails look for. Absent if there are none. */
  readonly conceal?: <Value>(value: Value) => Value;
}

const unchanged = <Value>(value: Value): Value => value;

/** The audit event of a request for a tool, prompt or resource, filled in as the steps run. */
export class CallRecord {
  /** Why the request failed, if the audit log may know more than the caller is told. */
  cause: string | undefined;
  readonly #given: unknown;
  readonly #audit: Audit;
  readonly #clock: Clock;
  readonly #conceal: <Value>(value: Value) => Value;
  readonly #startedAt: number;
  readonly #facts: { -readonly [Field in keyof Omit<AuditFacts, "outcome">]: AuditFacts[Field] };
  #started: StartedCall | undefined;
  #findings: Findings | undefined;
  #final: AuditFacts | undefined;
  #listedTool: string | undefined;
  #notes: Set<string> | undefined;

  constructor(
    { method, params }: Invocation,
    sender: AuthenticatedRequest,
    { audit, clock, conceal = unchanged }: RecordServices,
  ) {
    this.#given = params.arguments;
    this.#audit = audit;
    this.#clock = clock;
    this.#conceal = conceal;
    this.#startedAt = clock.now();
    this.#facts = factsOf(sender, method);
    const asked = params.name ?? params.uri;
    if (typeof asked === "string") this.#facts.tool = redactText(conceal(asked));
    this.showInput(params.arguments ?? {});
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
  judged({ backend, kind, name, rule, entry }: Target, decision: Decision): void {
    const { access, refusal, refusals, condition } = decision;
    this.#facts.backend = backend.name;
    // Until a catalog confirms it, a name is the client's text.
    this.#facts.tool = entry ? name : redactText(this.#conceal(name));
    if (entry && kind === "tools") this.#listedTool = name;
    this.#facts.risk = rule?.risk;
    if (!access.allowed && refusal === undefined) {
      this.wouldRefuse(access.condition ? "condition_failed" : "forbidden_scope");
    }
    this.#facts.detail = access.unknownGroupsReason;
    if (access.condition) {
      const { problem, result } = access.condition;
      this.note(`access[${access.because?.rule}].when: ${problem ?? result}`);
    }
    if (refusals.fixed) this.note("the caller lacks a field that a fixed argument needs");
    if (refusals.condition) this.note(`when: ${condition?.problem ?? false}`);
  }

  /** The event shows the arguments that the backend gets. */
  showFixedArguments(sent: unknown): void {
    this.showInput(sent);
    this.note("fixed arguments");
  }

  /** Adds to the event's `detail`. The text must hold nothing of the call's content. */
  note(text: string): void {
    (this.#notes ??= new Set()).add(text);
  }

  /** Notes the refusal of a rule that only observes. */
  wouldRefuse(reason: RefusalReason): void {
    this.#facts.shadow ??= reason;
  }

  /** Sets the event's excerpt of the arguments. */
  showInput(given: unknown): void {
    this.#facts.input = redactJson(this.#conceal(given));
  }

  /** Notes what a guardrail did. A finding after the call has ended gets an event of its own. */
  found(finding: Finding): void {
    if (this.#final) return this.#audit.routine(findingFacts(this.#facts, finding));
    this.#facts.guardrails = String((this.#findings ??= new Findings()).add(finding));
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

  ended(callResult: CallResult, credits: number): void {
    const facts = this.#finalFacts(callResult, credits);
    if (this.#started) this.#started.end(facts);
    else this.#audit.record(facts);
  }

  /** The call's event so far. It is completed and recorded when the task ends. */
  factsOfTask(taskId: string): Omit<AuditFacts, "outcome"> {
    const detail = [`task ${taskId}`, this.#facts.detail ?? [], ...this.#notes ?? []].flat();
    return { ...this.#facts, detail: detail.join("; ") };
  }

  /** Records a task's start. The call's own event follows when the task ends. */
  becameTask(taskId: string): void {
    const facts = this.#final = {
      ...this.factsOfTask(taskId),
      outcome: "success",
      durationMs: this.#clock.now() - this.#startedAt,
    };
    const start = { ...facts, action: "task.start" };
    if (this.#started) this.#started.end(start);
    else this.#audit.record(start);
  }

  #detailOf(callResult: CallResult, outcome: string): string | undefined {
    if (this.cause !== undefined) return redactText(this.#conceal(this.cause));
    const { detail } = this.#facts;
    const isRefusal = "failure" in callResult && callResult.failure instanceof Refusal;
    if (outcome !== "error" && (!isRefusal || detail !== undefined)) return detail;
    const withBackendMessage = this.#audit.keepsBackendMessages;
    const cause = causeOf(callResult, {
      given: this.#given,
      secrets: isRefusal ? [] : this.#audit.secretsInUse(),
      withBackendMessage,
      conceal: this.#conceal,
    });
    // A refusal's message begins with its reason, which is already the outcome.
    return isRefusal ? cause.replace(`${outcome}: `, "") : cause;
  }

  #finalFacts(callResult: CallResult, credits: number): AuditFacts {
    const outcome = outcomeName(callResult);
    const detail = this.#detailOf(callResult, outcome);
    return this.#final = {
      ...this.#facts,
      outcome,
      durationMs: this.#clock.now() - this.#startedAt,
      responseBytes: "outcome" in callResult ? callResult.outcome.bytes ?? 0 : 0,
      credits,
      detail: this.#notes ? [detail ?? [], ...this.#notes].flat().join("; ") : detail,
    };
  }
}
