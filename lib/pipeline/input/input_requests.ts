import type { Caller } from "../../backends/caller.ts";
import { BackendError } from "../../backends/errors.ts";
import { isObject, type JsonObject, listOf, objectOf } from "../../base/json.ts";
import { randomId } from "../../base/crypto/random.ts";
import { isInputRequest, missingCapability } from "../../mcp/capabilities.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import { ERROR_CODES, type ErrorBody, RpcError } from "../../mcp/errors.ts";
import type { Exchange } from "../../mcp/exchange.ts";
import type { RoundResult } from "./request_state.ts";

// Translates requests for input between the legacy and the modern era of MCP.

const MAX_QUESTIONS_PER_ROUND = 32;

/** The modern era has no elicitation ids. */
export function forModernClient({ method, params }: Invocation): Invocation {
  const { elicitationId: _id, ...rest } = params;
  return { method, params: rest };
}

/** 2025-11-25 requires an id on a URL elicitation, and modern backends give none. */
export function forLegacyClient({ method, params }: Invocation): Invocation {
  const needsId = params.mode === "url" && params.elicitationId === undefined;
  return { method, params: needsId ? { ...params, elicitationId: randomId() } : params };
}

/** Turns 2025-11-25's URL elicitation error into `input_required`, for a modern client. */
export function urlElicitationsAsInput(
  error: ErrorBody,
  { params }: Invocation,
  caller: Caller,
): RoundResult {
  const { elicitations } = objectOf(error.data);
  const requests = listOf(elicitations).filter(isObject)
    .map((params) => forModernClient({ method: "elicitation/create", params }));
  const wasRefused = Object.values(params.inputResponses ?? {})
    .some((response) => isObject(response) && response.action !== "accept");
  // Asking again would never end.
  if (requests.length === 0 || wasRefused) throw new RpcError(ERROR_CODES.internal, error.message);
  for (const request of requests) {
    const requiredCapabilities = missingCapability(caller.capabilities, request);
    if (requiredCapabilities === undefined) continue;
    const options = { status: 400, data: { requiredCapabilities } };
    throw new RpcError(ERROR_CODES.missingCapability, error.message, options);
  }
  const inputRequests = Object.fromEntries(requests.map((one, index) => [`url_${index + 1}`, one]));
  return { outcome: { result: { resultType: "input_required", inputRequests } }, state: {} };
}

/** Sends a modern backend's `inputRequests` to a legacy client. Gives `undefined` if there are none. */
export async function gatherInput(
  inputRequests: unknown,
  exchange: Exchange,
  backend: string,
): Promise<JsonObject | undefined> {
  const questions = readQuestions(inputRequests, backend);
  if (questions.length === 0) return undefined;
  const round = new AbortController();
  async function answer([key, question]: [string, Invocation]): Promise<[string, JsonObject]> {
    const { result, error } = await exchange.ask(question, round.signal);
    exchange.signal.throwIfAborted();
    if (result) return [key, result];
    const message = `Backend "${backend}" needs input that the client did not give`;
    throw new RpcError(ERROR_CODES.internal, `${message}: ${error.message}`);
  }
  try {
    return Object.fromEntries(await Promise.all(questions.map(answer)));
  } finally {
    round.abort();
  }
}

export function readQuestions(inputRequests: unknown, backend: string): [string, Invocation][] {
  const entries = Object.entries(objectOf(inputRequests));
  if (entries.length > MAX_QUESTIONS_PER_ROUND) {
    throw new BackendError(backend, `asked over ${MAX_QUESTIONS_PER_ROUND} questions at once`);
  }
  return entries.map(([key, question]) => {
    const { method, params = {} } = objectOf(question);
    if (isInputRequest(method) && isObject(params)) return [key, { method, params }];
    throw new BackendError(backend, "asked for input of an unknown kind");
  });
}
