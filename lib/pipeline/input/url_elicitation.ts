import { ApprovalRefusal } from "../../governance/approvals/refusal.ts";
import type { Caller } from "../../backends/caller.ts";
import { type Clock, pause, SECOND } from "../../base/clock.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { missingCapability } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import type { ClientExchange } from "../exchanges.ts";
import { forLegacyClient } from "./input_requests.ts";
import { toolError } from "../tool_error.ts";
import { UrlRequiredError } from "./url_required_error.ts";

/** The key of the gateway's own question among a modern client's `inputResponses`. */
const INPUT_KEY = "gateway_page";
/** Most clients give up on a request after a minute. */
const WAIT_MS = 45 * SECOND;
/** Shorter for a legacy client, which does not say whether its user has opened the page. */
const GUESSED_WAIT_MS = 10 * SECOND;
const POLL_MS = SECOND;

export interface UrlElicitationContext {
  readonly caller: Caller;
  readonly exchange: ClientExchange;
  readonly clock: Clock;
}

/**
 * Runs an MCP request, and turns a {@link UrlRequiredError} into a URL elicitation, or into a tool
 * error if the client has none. The user is asked once for each request, so this cannot loop.
 */
export async function withUrlElicitation(
  asked: Invocation,
  attempt: (request: Invocation) => Promise<Outcome>,
  context: UrlElicitationContext,
): Promise<Outcome> {
  const { request, action } = takeAnswer(asked);
  const run = (): Promise<Outcome | UrlRequiredError> =>
    attempt(request).catch((error) => {
      // As a result, because not every client shows its model an error.
      if (error instanceof ApprovalRefusal) return toolError(`${error.message}.`);
      return error instanceof UrlRequiredError ? error : Promise.reject(error);
    });
  let outcome = await run();
  if (outcome instanceof UrlRequiredError) {
    const waitMs = waitMsFor(outcome, action, context.caller);
    if (waitMs > 0 && await isDoneWithin(waitMs, outcome, context)) outcome = await run();
  }
  if (!(outcome instanceof UrlRequiredError)) return outcome;
  const elicited = action === undefined ? elicit(outcome, request, context.caller) : undefined;
  if (elicited) return elicited;
  if (request.method !== "tools/call") throw outcome;
  return toolError(forModel(outcome, action === "decline"));
}

/** Takes the answer to the gateway's question out of a request, since no backend asked it. */
function takeAnswer(asked: Invocation): { request: Invocation; action?: string } {
  const { inputResponses } = asked.params;
  if (!isObject(inputResponses) || !Object.hasOwn(inputResponses, INPUT_KEY)) {
    return { request: asked };
  }
  const { inputResponses: _ours, ...params } = asked.params;
  const answer = inputResponses[INPUT_KEY];
  // Only "decline" is the user's refusal. A headless client answers "cancel" by itself.
  const action = isObject(answer) && typeof answer.action === "string" ? answer.action : "cancel";
  return { request: { ...asked, params }, action };
}

/** "accept" means that the page is being opened, not that the person has finished there. */
function waitMsFor(required: UrlRequiredError, action: string | undefined, caller: Caller): number {
  if (action === "accept") return WAIT_MS;
  // A legacy client does not say that it has accepted. It only calls again.
  const isRetry = caller.era === "legacy" && required.page.wasOffered &&
    !missingCapability(caller.capabilities, questionFor(required));
  return isRetry ? GUESSED_WAIT_MS : 0;
}

async function isDoneWithin(
  waitMs: number,
  { page }: UrlRequiredError,
  { exchange, clock }: UrlElicitationContext,
): Promise<boolean> {
  exchange.expectDelay();
  for (const deadline = clock.now() + waitMs; clock.now() < deadline;) {
    if (await page.isDone()) return true;
    await pause(clock, POLL_MS, exchange.signal);
    exchange.signal.throwIfAborted();
  }
  return false;
}

function questionFor({ page }: UrlRequiredError): Invocation {
  const params: JsonObject = { mode: "url", url: page.url, message: page.explanation };
  return { method: "elicitation/create", params };
}

function elicit(
  required: UrlRequiredError,
  { method }: Invocation,
  caller: Caller,
): Outcome | undefined {
  const question = questionFor(required);
  // A completion is requested while the user types, so it must not open a browser.
  if (method === "completion/complete") return undefined;
  if (missingCapability(caller.capabilities, question)) return undefined;
  if (caller.era === "modern") {
    return { result: { resultType: "input_required", inputRequests: { [INPUT_KEY]: question } } };
  }
  const data = { elicitations: [forLegacyClient(question).params] };
  // A headless client shows this to its model, which must not try to open the page itself.
  const { explanation, url } = required.page;
  const message = `${explanation} Nothing has run. Have the user open ${url} and then try again`;
  return { error: { code: ERROR_CODES.urlElicitationRequired, message, data } };
}

function forModel({ page }: UrlRequiredError, wasDeclined: boolean): string {
  const advice = wasDeclined
    ? "The user chose not to open the page. Do not call again unless they ask. Its link is:"
    : "Show the user this link, and call the tool again once they say that they have finished:";
  return `${page.explanation} Nothing has run. ${advice}\n\n${page.url}`;
}
