import { isObject, type JsonObject } from "../../base/json.ts";
import { fixedArgumentsOf } from "../../governance/policy/policy.ts";
import { namesFixed } from "../../governance/policy/fixed_arguments.ts";
import { cutOutcome, jsonBytes } from "../../mcp/cut_result.ts";
import type { Call } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

/** Names that tools commonly give to arguments which narrow a result. */
const NARROWING =
  /limit|max|count|page|cursor|offset|start|range|head$|tail$|lines|fields|filter|query|depth|since/i;
const PLAIN_NAME = /^[\w.-]{1,32}$/;
const MAX_NAMED = 5;

function adviceFor({ caller, target }: Call): string {
  const schema = target.entry?.definition.inputSchema;
  const properties: JsonObject = isObject(schema) && isObject(schema.properties)
    ? schema.properties
    : {};
  const isFixed = namesFixed(fixedArgumentsOf(caller, target) ?? {});
  const names = Object.keys(properties)
    .filter((name) => PLAIN_NAME.test(name) && NARROWING.test(name) && !isFixed(name));
  const how = names.length > 0
    ? `with these arguments: ${names.slice(0, MAX_NAMED).join(", ")}`
    : "with a narrower request, such as one page, range or item";
  return target.rule?.risk === "READ_ONLY"
    ? `Ask for less ${how}.`
    : `The call has run, so do not repeat it. Next time ask for less ${how}.`;
}

/** Cuts a tool's result to its `maxResultBytes`. Listed first, it sees the result last. */
export function limitResultSize(): Step {
  return {
    onResult(call, round): RoundResult {
      const { rule, entry } = call.target;
      const maxBytes = rule?.maxResultBytes;
      // A request for input is no result, and is useless in part.
      if (maxBytes === undefined || round.state !== undefined) return round;
      const bytes = jsonBytes(round.outcome.result ?? round.outcome.error);
      if (bytes <= maxBytes) return round;
      call.record.note(`result cut from ${bytes} to ${maxBytes} bytes`);
      const notice = `[Truncated: the gateway cut this result from ${bytes} bytes to its limit ` +
        `of ${maxBytes}. ${adviceFor(call)}]`;
      const hasOutputSchema = entry?.definition.outputSchema !== undefined;
      return { outcome: cutOutcome(round.outcome, { maxBytes, notice, hasOutputSchema }) };
    },
  };
}
