import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../mcp/exchange.ts";
import type { Call } from "../call.ts";
import { runOnResult, type Step, wrapExchange } from "../step.ts";

const MAX_STATUS_LENGTH = 2000;

/**
 * An authorized request about a task. Whatever passes between the task and its client goes through
 * the hooks of the steps, as it would within the call.
 */
export class TaskRequest {
  readonly call: Call;
  readonly #steps: readonly Step[];

  constructor(call: Call, steps: readonly Step[]) {
    this.call = call;
    this.#steps = steps;
  }

  /** @throws {Refusal} if a step withholds it. */
  async outcome(outcome: Outcome): Promise<Outcome> {
    return (await runOnResult(this.#steps, this.call, Promise.resolve({ outcome }))).outcome;
  }

  /** The steps see it as a progress message. Gives `undefined` if one of them drops it. */
  async statusMessage(message: string | undefined): Promise<string | undefined> {
    if (message === undefined) return undefined;
    let passed: unknown;
    const notify: Exchange["notify"] = ({ params }) => void (passed = params.message);
    await this.exchangeWith({ notify })
      .notify({ method: "notifications/progress", params: { progress: 0, message } });
    if (typeof passed !== "string") return undefined;
    const maxBytes = this.call.target.rule?.maxResultBytes ?? Infinity;
    const room = new Uint8Array(Math.min(MAX_STATUS_LENGTH, maxBytes));
    return passed.slice(0, new TextEncoder().encodeInto(passed, room).read);
  }

  /** The steps see them as a call's requests for input. @throws {Refusal} */
  async inputRequests(questions: readonly [string, Invocation][]): Promise<unknown> {
    const result = { resultType: "input_required", inputRequests: Object.fromEntries(questions) };
    const round = Promise.resolve({ outcome: { result }, state: {} });
    return (await runOnResult(this.#steps, this.call, round)).outcome.result?.inputRequests;
  }

  /** An exchange that leads through the steps to `client`. */
  exchangeWith(client: Partial<Exchange>): Exchange {
    const end = { ...silentExchange(this.call.exchange.signal), ...client };
    return wrapExchange(this.#steps, this.call, end);
  }
}
