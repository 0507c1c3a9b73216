import type { Caller } from "../backends/caller.ts";
import { type Clock, pause, SECOND } from "../base/clock.ts";
import { isObject, type JsonObject } from "../base/json.ts";
import { missingCapability } from "../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import { ERROR_CODES, RpcError } from "../mcp/errors.ts";
import type { ClientExchange } from "./exchanges.ts";
import { forLegacyClient } from "./input_requests.ts";

const DETOUR_CODE = -31010;
/** The key of the gateway's own question among a modern client's `inputResponses`. */
const INPUT_KEY = "gateway_page";
/** Most clients give up on a request after a minute. */
const WAIT_MS = 45 * SECOND;
const POLL_MS = SECOND;

export interface DetourOptions {
  /** A page of the gateway. It must check for itself who has opened it. */
  readonly url: string;
  /** For the person: why they should open it. Whole sentences. */
  readonly explanation: string;
  /** Whether the person has finished there. */
  readonly isDone: () => Promise<boolean>;
}

/**
 * A request cannot run until its person has been to a page of the gateway. Thrown as it is, it is
 * an error that names the page, which is what plain HTTP clients get.
 */
export class Detour extends RpcError {
  override readonly name = "Detour";
  readonly page: DetourOptions;

  /** `reason` is the `error` that a program sees. */
  constructor(reason: string, page: DetourOptions) {
    super(DETOUR_CODE, `${page.explanation} Open ${page.url} and then try again`, {
      restStatus: 403,
      data: { error: reason, url: page.url },
    });
    this.page = page;
  }
}

export interface DetourContext {
  readonly caller: Caller;
  readonly exchange: ClientExchange;
  readonly clock: Clock;
}

/**
 * Runs an MCP request, and puts a {@link Detour} to the client in the best way that it has. The
 * person is asked once a request, so neither a refusal nor an unfinished visit can loop.
 */
export async function withDetours(
  asked: Invocation,
  attempt: (request: Invocation) => Promise<Outcome>,
  context: DetourContext,
): Promise<Outcome> {
  const { request, action } = takeAnswer(asked);
  const run = (): Promise<Outcome | Detour> =>
    attempt(request).catch((error) => error instanceof Detour ? error : Promise.reject(error));
  let ending = await run();
  // "accept" means that the page is being opened, not that the person has finished there.
  if (ending instanceof Detour && action === "accept" && await isDoneSoon(ending, context)) {
    ending = await run();
  }
  if (!(ending instanceof Detour)) return ending;
  const elicited = action === undefined ? elicit(ending, request, context.caller) : undefined;
  if (elicited) return elicited;
  if (request.method !== "tools/call") throw ending;
  const text = forModel(ending, action !== undefined && action !== "accept");
  return { result: { content: [{ type: "text", text }], isError: true } };
}

/** Takes the answer to the gateway's question out of a request, since no backend asked it. */
function takeAnswer(asked: Invocation): { request: Invocation; action?: string } {
  const { inputResponses, ...params } = asked.params;
  if (!isObject(inputResponses) || !Object.hasOwn(inputResponses, INPUT_KEY)) {
    return { request: asked };
  }
  const answer = inputResponses[INPUT_KEY];
  const action = isObject(answer) && answer.action === "accept" ? "accept" : "decline";
  return { request: { ...asked, params }, action };
}

async function isDoneSoon({ page }: Detour, { exchange, clock }: DetourContext): Promise<boolean> {
  exchange.expectDelay();
  for (const deadline = clock.now() + WAIT_MS; clock.now() < deadline;) {
    if (await page.isDone()) return true;
    await pause(clock, POLL_MS, exchange.signal);
    exchange.signal.throwIfAborted();
  }
  return false;
}

function elicit(detour: Detour, { method }: Invocation, caller: Caller): Outcome | undefined {
  const params: JsonObject = {
    mode: "url",
    url: detour.page.url,
    message: detour.page.explanation,
  };
  const question = { method: "elicitation/create", params };
  // Nobody wants to be sent to a browser while they type.
  if (method === "completion/complete") return undefined;
  if (missingCapability(caller.capabilities, question)) return undefined;
  if (caller.era === "modern") {
    return { result: { resultType: "input_required", inputRequests: { [INPUT_KEY]: question } } };
  }
  const data = { elicitations: [forLegacyClient(question).params] };
  return { error: { code: ERROR_CODES.urlElicitationRequired, message: detour.message, data } };
}

function forModel({ page }: Detour, wasDeclined: boolean): string {
  const advice = wasDeclined
    ? "The user chose not to open the page. Do not call again unless they ask. Its link is:"
    : "Show the user this link, and call the tool again once they say that they have finished:";
  return `${page.explanation} Nothing has run. ${advice}\n\n${page.url}`;
}
