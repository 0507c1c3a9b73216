import type { Step } from "../step.ts";

/** Reserves the call's price. A call that may change something is also recorded before it runs. */
export function reserveCredits(): Step {
  return {
    before(
      { accounting, caller, target, price, state, exchange, heldCallId },
    ): void | Promise<void> {
      // The instance that holds a call also does its accounting.
      if (heldCallId !== undefined) return;
      if (state?.reservation) accounting.carryOver(state.reservation);
      const mayChange = target.rule !== undefined && target.rule.risk !== "READ_ONLY";
      if (price === 0 && !mayChange) return exchange.signal.throwIfAborted();
      return accounting.open(caller.tenant, { price, mayChange })
        .then(() => exchange.signal.throwIfAborted());
    },
  };
}
