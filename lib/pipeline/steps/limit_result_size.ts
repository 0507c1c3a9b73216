import { isObject, type JsonObject } from "../../base/json.ts";
import { fixedArgumentsOf } from "../../governance/policy/policy.ts";
import { namesFixed } from "../../governance/policy/fixed_arguments.ts";
import { cutOutcome, jsonBytes } from "../../mcp/cut_result.ts";
import { GATEWAY_INFO, META } from "../../mcp/protocol.ts";
import type { Call } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

/** Names that tools commonly give to arguments which narrow a result. */
const NARROWING =
  /limit|max|count|page|cursor|offset|start|range|head$|tail$|lines|fields|filter|query|depth|since/i;
const PLAIN_NAME = /^[\w.-]{1,32}$/;
const MAX_NAMED = 5;
/** What a modern client's result gains after the cut. */
const MODERN_FIELDS_BYTES = jsonBytes({
  resultType: "complete",
  _meta: { [META.serverInfo]: GATEWAY_INFO },
});
/** Under this limit, the full notice might leave no room for the result. */
const MIN_BYTES_FOR_ADVICE = 800;

function howToNarrow({ caller, target }: Call): string {
  const schema = target.entry?.definition.inputSchema;
  const properties: JsonObject = isObject(schema) && isObject(schema.properties)
    ? schema.properties
    : {};
  const isFixed = namesFixed(fixedArgumentsOf(caller, target) ?? {});
  const names = Object.keys(properties)
    .filter((name) => PLAIN_NAME.test(name) && NARROWING.test(name) && !isFixed(name));
  return names.length > 0
    ? `with these arguments: ${names.slice(0, MAX_NAMED).join(", ")}`
    : "with a narrower request, such as one page, range or item";
}

function noticeOf(call: Call, bytes: number, maxBytes: number): string {
  const advice = call.target.rule?.risk === "READ_ONLY"
    ? "Ask for less"
    : "The call has run, so do not repeat it. Next time ask for less";
  if (maxBytes < MIN_BYTES_FOR_ADVICE) return `[Truncated. ${advice}.]`;
  return `[Truncated: the gateway cut this result from ${bytes} bytes to its limit of ` +
    `${maxBytes}. ${advice} ${howToNarrow(call)}.]`;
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
      const outcome = cutOutcome(round.outcome, {
        maxBytes: maxBytes - (call.caller.era === "modern" ? MODERN_FIELDS_BYTES : 0),
        notice: noticeOf(call, bytes, maxBytes),
        hasOutputSchema: entry?.definition.outputSchema !== undefined,
      });
      return { outcome };
    },
  };
}
