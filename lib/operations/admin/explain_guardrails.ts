import type { GuardrailConfig } from "../../base/config/guardrail_schema.ts";
import type { JsonObject } from "../../base/json.ts";
import { coverageOf, type Subject } from "../../governance/guardrails/coverage.ts";
import { loadDetectors } from "../../governance/guardrails/detectors/mod.ts";
import { scan, type Scanned } from "../../governance/guardrails/scan.ts";
import type { Refusal } from "../../mcp/refusal.ts";
import type { PolicyVerdict } from "./policy_verdict.ts";

/** Runs the detectors on a hypothetical call's arguments. It asks no hook. */
export async function explainGuardrails(
  guardrails: readonly GuardrailConfig[],
  subject: Subject,
  { given, judge }: {
    /** Without the fixed ones, which no guardrail reads. */
    given: JsonObject | undefined;
    /** What the policy says of arguments that have been redacted. */
    judge(redacted: JsonObject | undefined): Refusal | undefined;
  },
): Promise<PolicyVerdict | undefined> {
  if (guardrails.length === 0) return undefined;
  const original = given;
  const sentences: string[] = [];
  let result: "passes" | "depends" = "passes";
  for (const [index, guardrail] of guardrails.entries()) {
    if (!coverageOf(guardrail)(subject)) continue;
    const { on, action, hook } = guardrail;
    const say = (text: string): number => sentences.push(`guardrails[${index}] ${text}.`);
    const detectors = await loadDetectors(guardrail);
    const readsArguments = on.includes("arguments") && detectors.length > 0;
    if (readsArguments && given === undefined) {
      say(`would ${action} what it finds in the arguments`);
      if (action === "block") result = "depends";
    } else if (readsArguments) {
      const found: Scanned<JsonObject | undefined> | undefined = scan(given, detectors);
      const kinds = [...found?.counts.keys() ?? []].join(", ");
      say(
        found ? `would ${action} ${kinds} in these arguments` : "finds nothing in these arguments",
      );
      if (found && action === "block") return { result: "refuses", why: sentences.join(" ") };
      if (found && action === "redact") given = found.redacted();
    }
    if (on.includes("results") && detectors.length > 0) {
      say(`would ${action} ${detectors.map(({ kind }) => kind).join(", ")} in the results`);
    }
    if (hook) say(`asks its hook about the ${on.join(" and ")}`);
    if (hook && action !== "observe") result = "depends";
  }
  const refusal = given === original ? undefined : judge(given);
  if (refusal) {
    sentences.push(`The redacted call is judged again, and refused as ${refusal.reason}.`);
    return { result: "refuses", why: sentences.join(" ") };
  }
  return { result, why: sentences.join(" ") || "No guardrail covers it." };
}
