import type { DisabledTools } from "../../governance/policy/disabled_tools.ts";
import type { RecheckCredential } from "../../mcp/exchange.ts";
import type { AccessRequest } from "../call.ts";
import type { AccessStep } from "../step.ts";

/** Refuses what an operator has disabled. After the policy, so only its users learn the reason. */
export function refuseDisabled(disabled: DisabledTools): AccessStep {
  return {
    before({ target }): void {
      const refusal = disabled.refusalFor(target);
      if (refusal) throw refusal;
    },
  };
}

/** The check before each message to the backend, for a call that has waited or has asked for input. */
export function confirmEnabled(
  { caller, target }: Pick<AccessRequest, "caller" | "target">,
  disabled: DisabledTools,
): RecheckCredential {
  function check(): Promise<void> | undefined {
    const refusal = disabled.refusalFor(target);
    return refusal && Promise.reject(refusal);
  }
  return (options) => caller.confirm(options)?.then(check) ?? check();
}
