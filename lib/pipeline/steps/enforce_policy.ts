import type { Caller } from "../../backends/caller.ts";
import { withOfferedNames } from "../../backends/kinds/openapi/operation.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import { bearerChallenge } from "../../identity/authentication/mod.ts";
import type { StepUps } from "../../identity/oauth/step_ups.ts";
import { knownScopes } from "../../identity/scopes.ts";
import type { Refusal } from "../../mcp/refusal.ts";
import type { AccessStep } from "../step.ts";
import type { Target } from "../targets.ts";

function underOfferedNames(given: JsonObject, { backend, entry }: Target): JsonObject {
  return backend.config.type === "openapi" && entry ? withOfferedNames(entry.sent, given) : given;
}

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
      // Before the policy, so that an argument's other name cannot carry a value past a rule.
      const named = underOfferedNames(given, target);
      const decision = policy.decide(caller, target, named);
      if (decision.arguments !== given) {
        const args = decision.arguments && underOfferedNames(decision.arguments, target);
        access.request = { ...request, params: { ...params, arguments: args } };
      }
      if (decision.arguments !== named) record.showFixedArguments(decision.arguments);
      record.judged(target, decision);
      const { refusal, price } = decision;
      if (refusal?.reason === "insufficient_scope") return demandStepUp(refusal, caller);
      if (refusal) throw refusal;
      access.price = price;
    },
  };
}
