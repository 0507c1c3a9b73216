import type { Config, ToolConfig } from "../../base/config/mod.ts";
import type { ConditionVerdict } from "../../governance/policy/conditions.ts";
import type { Decision } from "../../governance/policy/policy.ts";
import { hasUntrustedTools, isRestrictedAfterUntrusted } from "../../governance/untrusted/rules.ts";
import { depends, passes, type PolicyVerdict, refuses, told, UNJUDGED } from "./policy_verdict.ts";

/** The checks for `fixed`, `when`, `untrusted` and `maxResultBytes`, where they are configured. */
export function callRuleChecks(
  rule: ToolConfig,
  { refusals, condition }: Decision,
  config: Config,
): Record<string, PolicyVerdict | undefined> {
  const { fixed, untrusted, maxResultBytes } = rule;
  const { seconds } = config.afterUntrusted;
  return {
    "Fixed arguments": refusals.fixed
      ? told(refusals.fixed)
      : fixed && passes(`The gateway sets these arguments: ${Object.keys(fixed).join(", ")}.`),
    "Condition": condition && toolCondition(condition),
    "After untrusted content": isRestrictedAfterUntrusted(rule) && hasUntrustedTools(config)
      ? afterUntrusted(config)
      : undefined,
    "Untrusted content": untrusted
      ? passes(`A call marks their client for ${seconds} seconds.`)
      : undefined,
    "Result size": maxResultBytes
      ? passes(`A result of more than ${maxResultBytes} bytes is cut.`)
      : undefined,
  };
}

export function describeResult({ result, problem }: ConditionVerdict): string {
  if (result === "unknown") return UNJUDGED.why;
  return result === "error" ? `That is an error here: ${problem}.` : `That is ${result} here.`;
}

function toolCondition(verdict: ConditionVerdict): PolicyVerdict {
  const why = `It is allowed only when ${verdict.condition.source}. ${describeResult(verdict)}`;
  if (verdict.result === "unknown") return depends(why);
  return verdict.result === true ? passes(why) : refuses(why);
}

function afterUntrusted({ afterUntrusted: { action, seconds } }: Config): PolicyVerdict {
  const when = `If their client has read untrusted content in the last ${seconds} seconds`;
  if (action === "observe") return passes(`${when}, that is noted in the audit event.`);
  return depends(`${when}, the call ${action === "block" ? "is blocked" : "needs approval"}.`);
}
