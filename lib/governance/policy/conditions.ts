import type { Condition, Evaluation } from "../../base/cel/mod.ts";
import type { Variables } from "../../base/cel/variables.ts";
import { conditionsOf } from "../../base/config/conditions.ts";
import type { Config } from "../../base/config/mod.ts";
import type { JsonObject } from "../../base/json.ts";
import { describeUnknownGroups } from "../../identity/identity.ts";
import type { Principal } from "../../identity/principal.ts";
import { quoted } from "../../mcp/errors.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { namesFixed } from "./fixed_arguments.ts";

/** A configuration's conditions, by their text. */
export type Conditions = ReadonlyMap<string, Condition>;

/** What one condition said of one call. */
export type ConditionVerdict = Evaluation & { readonly condition: Condition };

export async function compileConditions(
  config: Pick<Config, "access" | "mcpServers">,
): Promise<Conditions> {
  const sources = new Set(conditionsOf(config).map(({ source }) => source));
  if (sources.size === 0) return new Map();
  const compiler = new (await import("../../base/cel/mod.ts")).ConditionCompiler();
  return new Map(sources.values().map((source) => [source, compiler.compile(source)]));
}

export function judgeCondition(
  condition: Condition,
  { id, client, identity }: Principal,
  call: Pick<Variables, "args" | "tool">,
): ConditionVerdict {
  const { provider, email } = identity;
  const unknownGroups = describeUnknownGroups(identity);
  const groups = unknownGroups ? undefined : identity.groups;
  const evaluation = condition.evaluate({ ...call, client, user: { id, provider, email, groups } });
  if (evaluation.result === "error" && unknownGroups && condition.variables.includes("user")) {
    return { condition, result: "error", problem: `${evaluation.problem}, and ${unknownGroups}` };
  }
  return { ...evaluation, condition };
}

/** Tells the model which arguments it may change. A condition that names people is not quoted. */
export function conditionFailed(
  { condition: { source, variables, arguments: read }, result, problem }: ConditionVerdict,
  { tool, fixed = {}, isDeny = false }: { tool: string; fixed?: JsonObject; isDeny?: boolean },
): Refusal {
  const isFixed = namesFixed(fixed);
  const changeable = read.filter((name) => !isFixed(name));
  const isPrivate = variables.includes("user") || variables.includes("client");
  const terms = isPrivate ? "" : ` It is ${isDeny ? "refused" : "allowed only"} when: ${source}.`;
  const what = result === "error"
    ? `a condition on ${quoted(tool)} could not be judged: ${problem}.`
    : `a condition on ${quoted(tool)} does not allow this call.`;
  const readsAnyArgument = variables.includes("args") && read.length === 0;
  const advice = changeable.length > 0
    ? `You may change these arguments: ${changeable.join(", ")}`
    : readsAnyArgument
    ? "You may change the arguments"
    : "Other arguments will not help: tell the user";
  return new Refusal("condition_failed", `${what}${terms} Nothing has run. ${advice}`, {
    data: { arguments: changeable },
  });
}
