import { isObject, type JsonObject } from "../../base/json.ts";
import { blocked, type Guardrails, type Inspection } from "./guardrails.ts";
import { type Invocation, type Outcome, readMessage } from "../../mcp/envelope.ts";
import { type Exchange, unanswered } from "../../mcp/exchange.ts";

// Each kind of message as a payload for the guardrails, and back.

/** An inspection whose direction and method follow from the message. */
export type Scope = Omit<Inspection, "direction" | "method">;

function malformed({ direction }: Inspection): Error {
  return blocked(direction, "left the message malformed");
}

/**
 * A result or an error as it may travel on. It needs no call, so it serves a stored result too.
 *
 * @throws {Refusal | UnavailableError}
 */
export async function guardOutcome(
  guardrails: Guardrails,
  outcome: Outcome,
  inspection: Inspection,
): Promise<Outcome> {
  const payload: JsonObject = outcome.error ? { error: outcome.error } : { result: outcome.result };
  const guarded = await guardrails.inspect(payload, inspection);
  if (guarded === payload) return outcome;
  try {
    const { result, error } = guarded;
    const message = readMessage({ jsonrpc: "2.0", id: 0, result, error }, outcome.bytes);
    if (message.kind === "response") return message.outcome;
  } catch {
    // Refused below, in the guardrail's name.
  }
  throw malformed(inspection);
}

async function guardInvocation(
  guardrails: Guardrails,
  { method, params }: Invocation,
  scope: Scope,
): Promise<Invocation> {
  const inspection = { ...scope, direction: "results", method } as const;
  const guarded = await guardrails.inspect({ method, params }, inspection);
  if (guarded.method !== method || !isObject(guarded.params)) throw malformed(inspection);
  return { method, params: guarded.params };
}

/** Passes a backend's notification to `send`, or drops it if it is blocked or a hook has failed. */
export async function guardNotification(
  guardrails: Guardrails,
  notification: Invocation,
  { send, ...scope }: Scope & { send: Exchange["notify"] },
): Promise<void> {
  const guarded = await guardInvocation(guardrails, notification, scope).catch(() => undefined);
  if (guarded) await send(guarded);
}

/** Guards a backend's request for input, and the client's answer. */
export function guardAsk(
  guardrails: Guardrails,
  ask: Exchange["ask"],
  scope: Scope,
): Exchange["ask"] {
  return async (question, withdrawn) => {
    const guarded = await guardInvocation(guardrails, question, scope).catch(() => undefined);
    if (guarded === undefined) return unanswered("blocked: a guardrail withheld the request");
    if (withdrawn.aborted) return unanswered("The question was withdrawn");
    const answer = await ask(guarded, withdrawn);
    const inspection = { ...scope, direction: "arguments", method: question.method } as const;
    return guardOutcome(guardrails, answer, inspection)
      .catch(() => unanswered("blocked: a guardrail withheld the answer"));
  };
}
