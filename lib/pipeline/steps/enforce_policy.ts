import type { Caller } from "../../backends/caller.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import { bearerChallenge } from "../../identity/authentication/mod.ts";
import type { StepUps } from "../../identity/oauth/step_ups.ts";
import { knownScopes } from "../../identity/scopes.ts";
import type { Refusal } from "../../mcp/refusal.ts";
import type { AccessStep } from "../step.ts";

/**
 * Sets a call's fixed arguments and its price, and applies the access rules, the conditions, the
 * token's scopes and the tenant's tier.
 */
export function enforcePolicy(policy: Policy, stepUps: StepUps): AccessStep {
  /** The challenge makes a client ask its user for the missing scope. */
  async function demandStepUp(refusal: Refusal, { principal, endpoint }: Caller): Promise<never> {
    // The refusal stands even if KV fails to store the expected step-up.
    await stepUps.expect(principal.id, principal.client).catch(() => {});
    refusal.headers["www-authenticate"] = bearerChallenge(endpoint.origin, endpoint.path, {
      error: "insufficient_scope",
      scopes: knownScopes([String(refusal.data?.scope)]),
    });
    throw refusal;
  }

  return {
    before(access): void | Promise<void> {
      const { request, caller, target, record } = access;
      const { method, params } = request;
      // A backend ignores the `arguments` of other methods, so they must not satisfy a condition.
      const takesArguments = method === "tools/call" || method === "prompts/get";
      const given = ((takesArguments && params.arguments) || {}) as JsonObject;
      const decision = policy.decide(caller, target, given);
      if (decision.arguments !== given) {
        access.request = { ...request, params: { ...params, arguments: decision.arguments } };
        record.hasFixedArguments(decision.arguments);
      }
      record.judged(target, decision);
      const { refusal, price } = decision;
      if (refusal?.reason === "insufficient_scope") return demandStepUp(refusal, caller);
      if (refusal) throw refusal;
      access.price = price;
    },
  };
}
