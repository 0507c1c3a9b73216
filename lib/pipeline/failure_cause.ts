import { redactMessage } from "../audit/redact.ts";
import { BackendError, RequestRejectedError } from "../backends/errors.ts";
import { LimitError, UnavailableError } from "../base/errors.ts";
import { isObject, type JsonObject } from "../base/json.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { RpcError } from "../mcp/errors.ts";
import { SearchArgumentError } from "./search_argument_error.ts";

/** How a forwarded request ended: with the backend's answer, or with what was thrown. */
export type CallResult = { readonly outcome: Outcome } | { readonly failure: unknown };

const OWN_ERRORS = [RpcError, BackendError, UnavailableError, LimitError, SearchArgumentError];

function textOf({ content, structuredContent }: JsonObject): unknown {
  const block = Array.isArray(content) &&
    content.find((one) => isObject(one) && typeof one.text === "string" && one.text !== "");
  return isObject(block) ? block.text : JSON.stringify(structuredContent);
}

/** The gateway's own words for a failure, and the backend's if it sent any. */
function wordsFor(callResult: CallResult): [own: string, backends?: unknown] {
  if ("outcome" in callResult) {
    const { error, result = {} } = callResult.outcome;
    return error ? [`JSON-RPC error ${error.code}`, error.message] : ["Tool error", textOf(result)];
  }
  const { failure } = callResult;
  if (failure instanceof RequestRejectedError) return [failure.message, failure.error?.message];
  return OWN_ERRORS.some((type) => failure instanceof type)
    ? [(failure as Error).message]
    : ["Internal error. The gateway's log has it under this trace id"];
}

/** Why a call failed, for its audit event. `given` are its arguments, which a message may repeat. */
export function causeOf(
  callResult: CallResult,
  { given, secrets, withBackendMessage, conceal = (text) => text }: {
    given: unknown;
    secrets: readonly string[];
    withBackendMessage: boolean;
    /** Runs before a message is cut, since a part of a match would not be recognised. */
    conceal?: (text: string) => string;
  },
): string {
  const [own, message] = wordsFor(callResult);
  const cause = redactMessage(conceal(own), given);
  return withBackendMessage && typeof message === "string" && message !== ""
    ? `${cause}: ${redactMessage(conceal(message), given, secrets)}`
    : cause;
}
