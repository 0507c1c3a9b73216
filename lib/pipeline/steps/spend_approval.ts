import type { Call, CallApproval } from "../call.ts";
import type { Step } from "../step.ts";

async function spend(call: Call, approval: CallApproval): Promise<void> {
  await call.caller.confirm();
  await approval.spend();
  call.request = approval.request;
}

/**
 * Uses up the approval, and forwards only what the person saw. It comes after every step that can
 * refuse, so that a refused call keeps its approval.
 */
export function spendApproval(): Step {
  return {
    before(call): void | Promise<void> {
      if (call.approval && call.heldCallId === undefined) return spend(call, call.approval);
    },
  };
}
