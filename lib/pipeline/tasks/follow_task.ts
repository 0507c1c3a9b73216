import { BackendError } from "../../backends/errors.ts";
import {
  type BackendTask,
  TaskLostError,
  type TaskState,
} from "../../backends/tasks/backend_task.ts";
import { type Clock, pause } from "../../base/clock.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES, RpcError } from "../../mcp/errors.ts";
import type { Exchange } from "../../mcp/exchange.ts";
import { hasEnded } from "../../mcp/tasks.ts";
import { readQuestions } from "../input/input_requests.ts";

/** A task outlasts a lost connection, so one failed poll does not end the wait for it. */
const MAX_FAILURES = 5;
const MAX_INPUT_REQUESTS = 1000;

export interface FollowOptions {
  readonly clock: Clock;
  /** Gets the task's messages and requests for input. Its signal ends the wait. */
  readonly exchange: Exchange;
  /** What becomes of a modern backend's requests for input. A legacy backend's are always asked. */
  readonly onInput: "ask" | "return" | "ignore";
  /** Sees each state before the last. */
  onState(state: TaskState): void | Promise<void>;
  /** The pause before the next poll, given the backend's suggestion. */
  pauseMs(suggested: number): number;
}

/** Polls a backend's task until it ends, and relays its requests for input. */
export async function followTask(task: BackendTask, options: FollowOptions): Promise<TaskState> {
  const { clock, onInput, exchange: client } = options;
  const done = new AbortController();
  const exchange = { ...client, signal: AbortSignal.any([client.signal, done.signal]) };
  const asked = new Set<string>();
  let wake = new AbortController();
  let isAwaitingResult = false;
  let outcome: Outcome | undefined;

  /** An error may be about this request and not the task, so the next poll decides. */
  async function awaitResult(): Promise<void> {
    isAwaitingResult = true;
    const answer = await task.result(exchange).catch(() => undefined);
    isAwaitingResult = false;
    if (answer?.result === undefined) return;
    outcome = answer;
    wake.abort();
  }

  async function relay(key: string, question: Invocation): Promise<void> {
    const { name } = task.backend;
    if (asked.add(key).size > MAX_INPUT_REQUESTS) {
      throw new BackendError(name, `asked for input over ${MAX_INPUT_REQUESTS} times`);
    }
    const answer = await exchange.ask(question, exchange.signal);
    const { error } = answer.error ? answer : await task.update({ [key]: answer.result }, exchange);
    if (error === undefined) return wake.abort();
    const message = `Backend "${name}" needs input that the client did not give`;
    throw new RpcError(ERROR_CODES.internal, `${message}: ${error.message}`);
  }

  try {
    for (let failures = 0, pollMs = task.handle.pollMs;;) {
      const state = await task.poll(exchange).catch((error) => {
        const mayPass = error instanceof BackendError && !(error instanceof TaskLostError);
        if (!mayPass || ++failures === MAX_FAILURES) throw error;
      });
      if (state) {
        if (hasEnded(state)) return state;
        failures = 0;
        pollMs = state.pollMs ?? pollMs;
        await options.onState(state);
        if (task.handle.era === "legacy") {
          if (!isAwaitingResult && outcome === undefined) awaitResult();
        } else if (state.status === "input_required" && onInput !== "ignore") {
          const questions = readQuestions(state.inputRequests, task.backend.name);
          if (onInput === "return" && questions.length > 0) return state;
          for (const [key, question] of questions) {
            if (!asked.has(key)) relay(key, question).catch((error) => done.abort(error));
          }
        }
      }
      await pause(clock, options.pauseMs(pollMs), AbortSignal.any([exchange.signal, wake.signal]));
      if (outcome) return { status: "completed", outcome };
      exchange.signal.throwIfAborted();
      wake = new AbortController();
    }
  } finally {
    done.abort(new Error("The wait for the task has ended"));
  }
}
