import type { Caller } from "../../backends/caller.ts";
import type { Clock } from "../../base/clock.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { randomId } from "../../base/crypto/random.ts";
import { missingCapability } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { type Exchange, unanswered } from "../../mcp/exchange.ts";
import { forModernClient } from "./input_requests.ts";
import type { RoundResult } from "./request_state.ts";

/** Questions that a backend asks together arrive one by one, and are to share a round. */
const GATHER_MS = 20;

/** The client's request that is attending a held call just now. */
export interface CurrentRound {
  notify(notification: Invocation): void | Promise<void>;
  finish(turn: RoundResult): void;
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
  readonly #onUnattended: (isWaiting: boolean) => void;
  readonly #questions = new Map<string, { question: Invocation; answer(outcome: Outcome): void }>();
  #asked = 0;
  #cancelGathering: (() => void) | undefined;
  #attendant: CurrentRound | undefined;
  #ending: ((attendant: CurrentRound) => void) | undefined;

  /** `onUnattended` is called whenever a request ends, and says whether another is expected. */
  constructor(caller: Caller, clock: Clock, onUnattended: (isWaiting: boolean) => void) {
    this.#caller = caller;
    this.#clock = clock;
    this.#onUnattended = onUnattended;
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  notify(notification: Invocation): void | Promise<void> {
    return this.#attendant?.notify(notification);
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

  /** Follows the work that was given this call as its exchange. */
  follow(work: Promise<RoundResult>): void {
    work.then(
      (turn) => this.#ending = (attendant) => attendant.finish(turn),
      (error) => this.#ending = (attendant) => attendant.fail(error),
    ).then(() => this.#advance());
  }

  /** Lets a request take over. Questions that its `responses` leave open are asked again. */
  attend(attendant: CurrentRound, responses: JsonObject = {}): void {
    this.#attendant = attendant;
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
    const attendant = this.#attendant;
    if (attendant === undefined || (!this.#ending && this.#questions.size === 0)) return;
    this.#attendant = undefined;
    // A question on the session's shared stream may be another call's, so it outlasts this one's end.
    const isWaiting = this.#questions.size > 0;
    this.#onUnattended(isWaiting);
    if (!isWaiting) return this.#ending?.(attendant);
    const inputRequests = Object.fromEntries(
      this.#questions.entries().map(([key, { question }]) => [key, question]),
    );
    const outcome = { result: { resultType: "input_required", inputRequests } };
    attendant.finish({ outcome, state: { heldCall: this.id } });
  }
}
