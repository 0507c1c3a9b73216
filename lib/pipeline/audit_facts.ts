import { actorOf, type AuditFacts } from "../audit/event.ts";
import type { AuthenticatedRequest } from "../backends/caller.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import { ApprovalRefusal } from "../governance/approvals/refusal.ts";
import { type Finding, Findings } from "../governance/guardrails/findings.ts";
import { CancelledError } from "../mcp/exchange.ts";
import { Refusal } from "../mcp/refusal.ts";
import type { CallResult } from "./failure_cause.ts";
import { UrlRequiredError } from "./input/url_required_error.ts";

/** The fields that every event about a request has. */
export function factsOf(
  { principal, tenant, traceId }: AuthenticatedRequest,
  action: string,
): Omit<AuditFacts, "outcome"> {
  return { traceId, action, ...actorOf(principal), tenant: tenant.id };
}

/** The event of a guardrail's finding that belongs to no call's event. */
export function findingFacts(facts: Omit<AuditFacts, "outcome">, finding: Finding): AuditFacts {
  return {
    ...facts,
    action: "guardrail.finding",
    outcome: finding.action === "blocked" ? "blocked" : "success",
    guardrails: String(new Findings().add(finding)),
  };
}

/** The `outcome` of a call's audit event. */
export function outcomeName(callResult: CallResult): string {
  if ("failure" in callResult) {
    const { failure } = callResult;
    if (failure instanceof Refusal || failure instanceof ApprovalRefusal) return failure.reason;
    if (failure instanceof UrlRequiredError) return failure.reason;
    if (failure instanceof AccountNeededError) return "not_connected";
    return failure instanceof CancelledError ? "cancelled" : "error";
  }
  const { result } = callResult.outcome;
  if (result === undefined || result.isError === true) return "error";
  return result.resultType === "input_required" ? "input_required" : "success";
}
