import type { Step } from "../step.ts";

/**
 * Keeps a call whose credential has ended from asking for approval or spending its request state.
 * The backend's transport checks once more as it sends.
 */
export function recheckCredential(): Step {
  return { before: ({ caller }) => caller.confirm() };
}

/** Input for a held call is sent by another request's transport, so this is its last check. */
export function recheckBeforeResuming(): Step {
  return {
    before: ({ caller, heldCallId }) => heldCallId === undefined ? undefined : caller.confirm(),
  };
}
