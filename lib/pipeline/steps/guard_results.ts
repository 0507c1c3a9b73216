import { UnavailableError } from "../../base/errors.ts";
import { blocked, type Guardrails } from "../../governance/guardrails/guardrails.ts";
import {
  guardAsk,
  guardNotification,
  guardOutcome,
  type Scope,
} from "../../governance/guardrails/messages.ts";
import type { Outcome } from "../../mcp/envelope.ts";
import type { Exchange } from "../../mcp/exchange.ts";
import { GET_SKILL } from "../../mcp/skills.ts";
import type { Call } from "../call.ts";
import { InterruptedCallError } from "../failures.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

function scopeOf({ target, caller, record }: Call): Scope {
  return { subject: target, caller, report: (finding) => record.found(finding) };
}

/** A backend's own state reaches the client only sealed, so nothing in it is a finding. */
function withoutState({ outcome, state }: RoundResult): Outcome {
  if (state === undefined || outcome.result === undefined) return outcome;
  const { requestState: _sealedLater, ...result } = outcome.result;
  return { ...outcome, result };
}

/** Applies the guardrails to all that a backend sends during a call, and to the client's answers. */
export function guardResults(guardrails: Guardrails): Step {
  return {
    wrapExchange(call, client): Exchange {
      const ofCall = scopeOf(call);
      // On a backend's shared stream, only progress says which call it belongs to.
      const ofBackend = { ...ofCall, subject: { backend: call.target.backend } };
      return {
        signal: client.signal,
        notify: (notification) =>
          guardNotification(guardrails, notification, {
            ...notification.method === "notifications/progress" ? ofCall : ofBackend,
            send: (guarded) => client.notify(guarded),
          }),
        ask: (question, withdrawn) =>
          guardAsk(guardrails, (...asked) => client.ask(...asked), ofBackend)(question, withdrawn),
      };
    },

    async onResult(call, round): Promise<RoundResult> {
      const { request: { method }, target } = call;
      const inspection = { ...scopeOf(call), direction: "results", method } as const;
      try {
        const sent = withoutState(round);
        const outcome = await guardOutcome(guardrails, sent, inspection);
        if (outcome !== sent && sent.result && (target.skillFiles || method === GET_SKILL)) {
          throw blocked("results", "would have changed a skill, which must match its digests");
        }
        return { ...round, outcome };
      } catch (error) {
        // The call has run, so the client must not simply be told to try again.
        if (error instanceof UnavailableError) {
          throw new InterruptedCallError(target.backend.name, error);
        }
        throw error;
      }
    },

    /** The gateway's own message about a failure may repeat the backend's words. */
    onFailure(call, failure): void {
      if (!(failure instanceof Error)) return;
      const message = guardrails.detect(failure.message, {
        ...scopeOf(call),
        direction: "results",
      });
      if (message !== failure.message) failure.message = message;
    },
  };
}
