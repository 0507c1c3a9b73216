import type { Audit } from "../../lib/audit/audit.ts";
import type { GuardrailConfig } from "../../lib/base/config/guardrail_schema.ts";
import type { Log } from "../../lib/base/log.ts";
import { Guardrails } from "../../lib/governance/guardrails/guardrails.ts";
import type { HookServices } from "../../lib/governance/guardrails/hook.ts";
import type { GuardrailSteps } from "../../lib/pipeline/call_steps.ts";
import { GuardOutsideCalls } from "../../lib/pipeline/guard_outside_calls.ts";
import { guardArguments } from "../../lib/pipeline/steps/guard_arguments.ts";
import { guardResults } from "../../lib/pipeline/steps/guard_results.ts";

/** The `guardrails` setting, as the pipeline uses it. */
export interface WiredGuardrails {
  readonly steps: GuardrailSteps;
  readonly outsideCalls: GuardOutsideCalls;
  readonly settingsFor: Guardrails["settingsFor"];
}

/** Hooks are reached through `services.fetchFor` alone. */
export async function wireGuardrails(
  configs: readonly GuardrailConfig[],
  services: HookServices & { readonly audit: Audit; readonly log: Log },
): Promise<WiredGuardrails> {
  const guardrails = await Guardrails.load(configs, services);
  return {
    steps: {
      arguments: (access) => guardArguments(guardrails, access),
      results: guardResults(guardrails),
    },
    outsideCalls: new GuardOutsideCalls(guardrails, services.audit),
    settingsFor: (subject) => guardrails.settingsFor(subject),
  };
}
