import type { Policy } from "../../governance/policy/policy.ts";
import type { AccessStep } from "../step.ts";

/** Refuses someone who has no verified email and whom no access rule names. */
export function refuseUnverified(policy: Policy): AccessStep {
  return {
    before({ caller }): void {
      const refusal = policy.refuseUnverified(caller.principal);
      if (refusal) throw refusal;
    },
  };
}
