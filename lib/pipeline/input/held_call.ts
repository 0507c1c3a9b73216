import type { Caller } from "../../backends/caller.ts";
import type { Clock } from "../../base/clock.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { randomId } from "../../base/crypto/random.ts";
import { missingCapability } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { type Exchange, unanswered } from "../../mcp/exchange.ts";
import { forModernClient } from "./input_requests.ts";
import type { RoundResult } from "./request_state.ts";

/** Input requests that a backend sends within this time share one round. */
const GATHER_MS = 20;

/** The client's request that is currently waiting on a held call. */
export interface CurrentRound {
  notify(notification: Invocation): void | Promise<void>;
  finish(result: RoundResult): void;
  fail(error: unknown): void;
}

/**
 * One call at a legacy backend, which spans several requests of a modern client. Each question of the
 * backend ends the current request with `input_required`; the retry brings the answer and takes over.
 */
export class HeldCall implements Exchange {
  readonly id: string = randomId();
  readonly #abort = new AbortController();
  readonly #caller: Caller;
  readonly #clock: Clock;
  readonly #onRoundEnd: (isWaiting: boolean) => void;
  readonly #questions = new Map<string, { question: Invocation; answer(outcome: Outcome): void }>();
  #asked = 0;
  #cancelGathering: (() => void) | undefined;
  #round: CurrentRound | undefined;
  #deliverResult: ((round: CurrentRound) => void) | undefined;

  /** `onRoundEnd` is called whenever a request ends, and says whether another is expected. */
  constructor(caller: Caller, clock: Clock, onRoundEnd: (isWaiting: boolean) => void) {
    this.#caller = caller;
    this.#clock = clock;
    this.#onRoundEnd = onRoundEnd;
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  notify(notification: Invocation): void | Promise<void> {
    return this.#round?.notify(notification);
  }

  ask(question: Invocation, withdrawn: AbortSignal): Promise<Outcome> {
    if (missingCapability(this.#caller.capabilities, question) || this.signal.aborted) {
      return Promise.resolve(unanswered(`The client cannot take this ${question.method} request`));
    }
    const key = `input_${++this.#asked}`;
    const { promise, resolve } = Promise.withResolvers<Outcome>();
    this.#questions.set(key, { question: forModernClient(question), answer: resolve });
    withdrawn.addEventListener("abort", () => this.#answer(key, unanswered("Withdrawn")));
    this.#cancelGathering ??= this.#clock.after(GATHER_MS, () => this.#advance());
    return promise;
  }

  /** Delivers the result of `work`, which uses this call as its exchange. */
  follow(work: Promise<RoundResult>): void {
    work.then(
      (result) => this.#deliverResult = (round) => round.finish(result),
      (error) => this.#deliverResult = (round) => round.fail(error),
    ).then(() => this.#advance());
  }

  /** Lets a request take over. Questions that its `responses` leave open are asked again. */
  attach(round: CurrentRound, responses: JsonObject = {}): void {
    this.#round = round;
    for (const [key, result] of Object.entries(responses)) {
      if (isObject(result)) this.#answer(key, { result });
    }
    this.#advance();
  }

  cancel(reason: Error): void {
    for (const key of this.#questions.keys()) this.#answer(key, unanswered(reason.message));
    this.#abort.abort(reason);
  }

  #answer(key: string, outcome: Outcome): void {
    this.#questions.get(key)?.answer(outcome);
    this.#questions.delete(key);
  }

  #advance(): void {
    this.#cancelGathering?.();
    this.#cancelGathering = undefined;
    const round = this.#round;
    if (round === undefined || (!this.#deliverResult && this.#questions.size === 0)) return;
    this.#round = undefined;
    // A question on the session's shared stream may be another call's, so it outlasts this one's end.
    const isWaiting = this.#questions.size > 0;
    this.#onRoundEnd(isWaiting);
    if (!isWaiting) return this.#deliverResult?.(round);
    const inputRequests = Object.fromEntries(
      this.#questions.entries().map(([key, { question }]) => [key, question]),
    );
    const outcome = { result: { resultType: "input_required", inputRequests } };
    round.finish({ outcome, state: { heldCall: this.id } });
  }
}
