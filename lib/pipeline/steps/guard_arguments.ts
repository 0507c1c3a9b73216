import { canonicalJson, isObject, type JsonObject } from "../../base/json.ts";
import { blocked, type Guardrails } from "../../governance/guardrails/guardrails.ts";
import { fixedArgumentsOf } from "../../governance/policy/policy.ts";
import type { AccessRequest } from "../call.ts";
import { type AccessStep, runBefore } from "../step.ts";

/** Fixed arguments are the operator's own, and the access steps set them again after a rewrite. */
function withoutFixed({ request: { params }, caller, target }: AccessRequest): JsonObject {
  const fixed = fixedArgumentsOf(caller, target);
  if (fixed === undefined || !isObject(params.arguments)) return params;
  const given = Object.entries(params.arguments).filter(([key]) => !Object.hasOwn(fixed, key));
  return { ...params, arguments: Object.fromEntries(given) };
}

/**
 * Applies the guardrails to all that a request would take to its backend. If they change it, the
 * `access` steps judge it again, and the steps after this one see only what is really sent.
 */
export function guardArguments(guardrails: Guardrails, access: readonly AccessStep[]): AccessStep {
  return {
    async before(call): Promise<void> {
      const { request: { method, params }, target, caller, record } = call;
      // The name has been found in a catalog, and the state is the gateway's own.
      const { name, requestState, ...rest } = withoutFixed(call);
      const isNamed = method === "tools/call" || method === "prompts/get";
      const payload = isNamed || name === undefined ? rest : { ...rest, name };
      const guarded = await guardrails.inspect(payload, {
        direction: "arguments",
        subject: target,
        method,
        caller,
        report(finding): void {
          record.found(finding);
          if (finding.kind !== "hook") return;
          // Only the hook knows which part it objects to.
          record.showInput("[REDACTED:hook]");
          // The refusal has the hook's reason, which may quote that part.
          if (finding.action === "blocked") record.cause = "a guardrail's hook denied it";
        },
      });
      if (guarded === payload) return;
      if (canonicalJson([guarded.uri, guarded.ref]) !== canonicalJson([params.uri, params.ref])) {
        throw blocked("arguments", "would have to change what is asked for");
      }
      call.request = { method, params: { ...guarded, ...isNamed && { name }, requestState } };
      record.showInput(guarded.arguments ?? {});
      await runBefore(access, call);
    },
  };
}
