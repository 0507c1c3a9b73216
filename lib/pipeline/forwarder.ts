import { BackendError } from "../backends/errors.ts";
import { type Clock, pause } from "../base/clock.ts";
import { UnavailableError } from "../base/errors.ts";
import { type JsonObject, numberOf } from "../base/json.ts";
import type { DisabledTools } from "../governance/policy/disabled_tools.ts";
import { metaOf, type Outcome } from "../mcp/envelope.ts";
import { ERROR_CODES } from "../mcp/errors.ts";
import type { Exchange } from "../mcp/exchange.ts";
import { LIST_CHANGES, META } from "../mcp/protocol.ts";
import { RELATED_TASK } from "../mcp/tasks.ts";
import type { Call } from "./call.ts";
import { InterruptedCallError } from "./failures.ts";
import { gatherInput, urlElicitationsAsInput } from "./input/input_requests.ts";
import type { RoundResult } from "./input/request_state.ts";
import { confirmEnabled } from "./steps/refuse_disabled.ts";
import { withBackendName } from "./targets.ts";
import type { TaskCalls } from "./tasks/task_calls.ts";

/** The pause before a retry, when a backend answers `input_required` with no input requests. */
const RETRY_MS = 250;
const HOP_META: readonly string[] = [
  META.version,
  META.clientInfo,
  META.capabilities,
  META.logLevel,
  RELATED_TASK,
];

export interface ForwarderOptions {
  readonly clock: Clock;
  readonly maxRounds: number;
  readonly tasks: TaskCalls;
  readonly disabledTools: DisabledTools;
}

/** The parameters without what concerns only the hop between client and gateway. */
function backendParams({ request, target }: Call): JsonObject {
  const { requestState: _state, inputResponses: _responses, task: _task, _meta, ...params } =
    withBackendName(request, target);
  const meta = Object.entries(metaOf(request.params)).filter(([key]) => !HOP_META.includes(key));
  if (meta.length > 0) params._meta = Object.fromEntries(meta);
  return params;
}

/** Progress must rise for as long as a token lasts, but a backend counts each round by itself. */
function roundsOf(client: Exchange): () => Exchange {
  let highest = -Infinity;
  return () => {
    const floor = highest;
    return {
      ...client,
      notify(notification): void | Promise<void> {
        const { method, params } = notification;
        const progress = method === "notifications/progress"
          ? numberOf(params.progress)
          : undefined;
        if (progress !== undefined) {
          if (progress <= floor) return;
          highest = Math.max(highest, progress);
        }
        return client.notify(notification);
      },
    };
  };
}

/** Takes a request to its backend, and bridges the two eras' ways of asking for input. */
export class Forwarder {
  readonly #options: ForwarderOptions;

  constructor(options: ForwarderOptions) {
    this.#options = options;
  }

  forward(call: Call, client: Exchange): Promise<RoundResult> {
    // `confirm` is added here, after the steps have wrapped the exchange, so that none can drop it.
    const exchange: Exchange = {
      signal: client.signal,
      confirm: confirmEnabled(call, this.#options.disabledTools),
      ask(question, withdrawn): ReturnType<Exchange["ask"]> {
        call.wasReceived = true;
        return client.ask(question, withdrawn);
      },
      notify: (notification) => client.notify(notification),
    };
    const forwarding = call.state?.task
      ? this.#options.tasks.resume(call, call.state.task, exchange)
      : call.caller.era === "modern"
      ? this.#oneRound(call, exchange)
      : this.#allRounds(call, exchange);
    if (call.request.method !== "tools/call" || client.signal.aborted) return forwarding;
    return forwarding.catch((error) => {
      const isInterrupted = error instanceof UnavailableError && error === client.signal.reason;
      throw isInterrupted ? new InterruptedCallError(call.target.backend.name, error) : error;
    });
  }

  async #send(
    call: Call,
    params: JsonObject,
    exchange: Exchange,
  ): Promise<Outcome> {
    const { request: { method }, target, caller } = call;
    const entry = method === "tools/call" ? target.entry : undefined;
    const mirrored = entry?.mirrored;
    const forwarded = { method, params, mirrored, tool: entry?.sent };
    const outcome =
      await (method === "tools/call"
        ? this.#options.tasks.send(call, forwarded, exchange)
        : target.backend.request(forwarded, caller, exchange));
    call.wasReceived = true;
    if (mirrored && outcome.error?.code === ERROR_CODES.headerMismatch) {
      // The headers follow the cached schema, so the client's next list must not come from the cache.
      await exchange.notify({ method: LIST_CHANGES.tools.method, params: {} });
    }
    return outcome;
  }

  /** The backend's last answer to a tool call may stand for a task. */
  #last(call: Call, outcome: Outcome, exchange: Exchange): RoundResult | Promise<RoundResult> {
    return call.request.method === "tools/call"
      ? this.#options.tasks.follow(call, { outcome }, exchange)
      : { outcome };
  }

  /** A modern client gathers input itself, so the backend's state only has to be wrapped. */
  async #oneRound(call: Call, exchange: Exchange): Promise<RoundResult> {
    const params = backendParams(call);
    if (call.target.backend.era === "modern") {
      params.inputResponses = call.request.params.inputResponses;
      params.requestState = call.state?.backendState;
    }
    const outcome = await this.#send(call, params, exchange);
    const { result, error } = outcome;
    if (error?.code === ERROR_CODES.urlElicitationRequired) {
      return urlElicitationsAsInput(error, call.request, call.caller);
    }
    if (result?.resultType !== "input_required") return this.#last(call, outcome, exchange);
    const backendState = typeof result.requestState === "string" ? result.requestState : undefined;
    return { outcome, state: { backendState } };
  }

  /** For a legacy client the gateway does the retrying, and asks on the client's stream. */
  async #allRounds(call: Call, exchange: Exchange): Promise<RoundResult> {
    const { clock, maxRounds } = this.#options;
    const { name } = call.target.backend;
    const first = backendParams(call);
    const nextRound = roundsOf(exchange);
    for (let round = 0, params = first;; round++) {
      const outcome = await this.#send(call, params, nextRound());
      if (outcome.result?.resultType !== "input_required") {
        return this.#last(call, outcome, exchange);
      }
      if (round === maxRounds) {
        throw new BackendError(
          name,
          `asked for input over ${maxRounds} times (limits.inputRounds)`,
        );
      }
      const { inputRequests, requestState } = outcome.result;
      const inputResponses = await gatherInput(inputRequests, exchange, name);
      if (inputResponses === undefined) await pause(clock, RETRY_MS, exchange.signal);
      params = { ...first, inputResponses, requestState };
    }
  }
}
