import type { RequestStates } from "../input/request_state.ts";
import type { Step } from "../step.ts";

/** Opens the `requestState` of the previous round, and seals the one for the next. */
export function carryRequestState(states: RequestStates): Step {
  return {
    before(call): void | Promise<void> {
      if (call.received.params.requestState === undefined) return;
      return states.open(call.received, call.caller).then((state) => void (call.state = state));
    },
    onReply: ({ received, caller }, result) => ({ outcome: states.seal(result, received, caller) }),
  };
}
