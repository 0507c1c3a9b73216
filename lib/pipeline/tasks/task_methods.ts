import type { Caller } from "../../backends/caller.ts";
import { AccountNeededError } from "../../backends/credentials/personal_accounts.ts";
import { type Clock, pause, SECOND } from "../../base/clock.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES, invalidParams, RpcError } from "../../mcp/errors.ts";
import { CancelledError, type Exchange, silentExchange } from "../../mcp/exchange.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { hasEnded, missingTasksExtension, withRelatedTask, writeTask } from "../../mcp/tasks.ts";
import type { Dispatcher } from "../dispatcher.ts";
import type { ClientExchange } from "../exchanges.ts";
import { outcomeOf } from "../failures.ts";
import { forModernClient } from "../input/input_requests.ts";
import { accountRefusal } from "../refusals.ts";
import type { TaskRequest } from "./task_request.ts";
import type { Task } from "./task_store.ts";
import { type CurrentTask, type Requester, type Tasks, unknownTask } from "./tasks.ts";

export const TASK_METHODS = {
  legacy: ["tasks/get", "tasks/result", "tasks/list", "tasks/cancel"],
  modern: ["tasks/get", "tasks/update", "tasks/cancel"],
} as const;

const TASK_ID = /^[\w-]{1,64}$/;
const PAGE_SIZE = 25;
const MAX_PAUSE_MS = 5 * SECOND;
const DONE: Outcome = { result: {} };

/** One request about one task. */
interface Served extends CurrentTask, Requester {
  readonly request: TaskRequest;
}

/** Serves `tasks/*`. Each request is judged as the call that started the task would be now. */
export class TaskMethods {
  readonly #tasks: Tasks;
  readonly #dispatcher: Dispatcher;
  readonly #clock: Clock;

  constructor(
    { tasks, dispatcher, clock }: { tasks: Tasks; dispatcher: Dispatcher; clock: Clock },
  ) {
    this.#tasks = tasks;
    this.#dispatcher = dispatcher;
    this.#clock = clock;
  }

  async serve(asked: Invocation, caller: Caller, client: ClientExchange): Promise<Outcome> {
    if (caller.era === "modern" && !caller.takesTasks) throw missingTasksExtension();
    try {
      if (asked.method === "tasks/list") return await this.#list(asked, caller, client);
      if (asked.method === "tasks/result") return await this.#result(asked, caller, client);
      const served = await this.#open(asked, caller, client);
      if (asked.method === "tasks/get") {
        const outcome = await this.#get(served);
        // A poll has no event, unless a guardrail has found something.
        const { record } = served.request.call;
        if (record.facts.guardrails && record.facts.outcome === undefined) record.allowed();
        return outcome;
      }
      if (asked.method === "tasks/cancel") return await this.#cancel(served);
      return await this.#update(served, asked.params.inputResponses);
    } catch (error) {
      throw error instanceof AccountNeededError ? accountRefusal(error) : error;
    }
  }

  async #open(asked: Invocation, caller: Caller, client: ClientExchange): Promise<Served> {
    const { taskId } = asked.params;
    if (typeof taskId !== "string") throw invalidParams('"taskId" must be a string');
    const stored = TASK_ID.test(taskId) && await this.#tasks.store.find(caller.principal, taskId);
    if (!stored) throw unknownTask();
    const judgedAt = this.#clock.now();
    let request = await this.#authorize(stored, asked, { caller, client });
    const exchange = silentExchange(client.signal, caller.confirm);
    const refreshing = this.#tasks.refresh(stored, { caller, exchange });
    // A task can be cancelled while its backend is down.
    const current = asked.method === "tasks/cancel"
      ? await refreshing.catch(() => ({ task: stored, questions: [] }))
      : await refreshing;
    await caller.confirm();
    // The rules may have changed while a slow backend was asked.
    if (this.#clock.now() - judgedAt > SECOND) {
      request = await this.#authorize(stored, asked, { caller, client });
    }
    return { ...current, request, caller, exchange };
  }

  async #authorize(
    task: Task,
    { method }: Invocation,
    { caller, client }: { caller: Caller; client: ClientExchange },
  ): Promise<TaskRequest> {
    const params = task.owner.endpoint.audience === caller.endpoint.audience &&
      await this.#tasks.store.read<JsonObject>(task.call);
    if (!params) throw unknownTask();
    const request = await this.#dispatcher.reauthorize({ method, params }, caller, client);
    const { target, record } = request.call;
    // The name may have come to mean another tool, whose rules say nothing about this task.
    if (target.backend.name !== task.backend || target.name !== task.tool) throw unknownTask();
    record.note(`task ${task.id}`);
    return request;
  }

  async #get({ task, questions, request, caller: { era } }: Served): Promise<Outcome> {
    const statusMessage = await request.statusMessage(task.statusMessage);
    const fields = writeTask({ ...task, statusMessage }, era);
    if (era === "legacy") return { result: fields };
    if (task.status === "input_required") {
      const asked = questions.map((
        [key, one],
      ): [string, Invocation] => [key, forModernClient(one)]);
      const inputRequests = await audited(request, request.inputRequests(asked));
      return { result: { ...fields, inputRequests } };
    }
    if (task.outcome === undefined) return { result: fields };
    const { result, error } = await this.#collect(task, request).catch((failure) => {
      // Polling again would not change this.
      if (failure instanceof Refusal) return outcomeOf(failure);
      throw failure;
    });
    return {
      result: result
        ? { ...fields, result: { ...result, resultType: "complete" } }
        : { ...fields, status: "failed", error },
    };
  }

  async #update(served: Served, responses: unknown): Promise<Outcome> {
    const { task, questions, request, exchange } = served;
    if (!isObject(responses)) throw invalidParams('"inputResponses" must be an object');
    const answers: [string, Outcome][] = [];
    // An answer to no open request is ignored.
    for (const [key, question] of questions) {
      if (!Object.hasOwn(responses, key)) continue;
      const result = responses[key];
      if (!isObject(result)) throw invalidParams('Each of "inputResponses" must be an object');
      const ask: Exchange["ask"] = () => Promise.resolve({ result });
      const answer = await request.exchangeWith({ ask }).ask(question, exchange.signal);
      if (answer.error) return request.call.record.ended({ outcome: answer }, 0), answer;
      answers.push([key, answer]);
    }
    if (answers.length === 0) return DONE;
    const objection = await this.#tasks.answer(task, answers, served);
    const outcome = objection ? await audited(request, request.outcome(objection)) : DONE;
    request.call.record.ended({ outcome }, 0);
    return outcome;
  }

  async #cancel({ task: found, caller }: Served): Promise<Outcome> {
    const task = hasEnded(found) ? found : await this.#tasks.cancel(found, caller);
    if (caller.era === "modern") return DONE;
    if (hasEnded(found) || task.status !== "cancelled") {
      throw invalidParams("The task has ended, so it cannot be cancelled");
    }
    return { result: writeTask({ ...task, statusMessage: undefined }, "legacy") };
  }

  /** Waits for the task's end, and puts its requests for input to the client meanwhile. */
  async #result(asked: Invocation, caller: Caller, client: ClientExchange): Promise<Outcome> {
    const done = new AbortController();
    const signal = AbortSignal.any([client.signal, done.signal]);
    const putToClient = new Set<string>();
    let wake = new AbortController();

    const relay = async (served: Served, key: string, question: Invocation): Promise<void> => {
      const ask: Exchange["ask"] = ({ method, params }, withdrawn) =>
        client.ask({ method, params: withRelatedTask(params, served.task.id) }, withdrawn);
      const answer = await served.request.exchangeWith({ ask }).ask(question, signal);
      // The question stays open for the client's next request.
      if (signal.aborted || client.hasHungUp()) return;
      const objection = await this.#tasks.answer(served.task, [[key, answer]], served);
      const { error } = objection ? await served.request.outcome(objection) : answer;
      if (objection === undefined && answer.result) return wake.abort();
      throw new RpcError(ERROR_CODES.internal, `The task got no usable input: ${error?.message}`);
    };

    try {
      for (;; wake = new AbortController()) {
        const served = await this.#open(asked, caller, client);
        const { task, questions, request } = served;
        if (hasEnded(task)) {
          const outcome = await this.#collect(task, request);
          return outcome.result ? { result: withRelatedTask(outcome.result, task.id) } : outcome;
        }
        client.expectDelay();
        for (const [key, question] of questions) {
          if (putToClient.has(key)) continue;
          putToClient.add(key);
          relay(served, key, question).catch((error) => done.abort(error));
        }
        const pauseMs = Math.min(task.pollMs, MAX_PAUSE_MS);
        await pause(this.#clock, pauseMs, AbortSignal.any([signal, wake.signal]));
        signal.throwIfAborted();
        if (client.hasHungUp()) throw new CancelledError();
      }
    } finally {
      done.abort();
    }
  }

  /** Shows the stored status, and asks no backend. */
  async #list(asked: Invocation, caller: Caller, client: ClientExchange): Promise<Outcome> {
    const { cursor } = asked.params;
    if (cursor !== undefined && !(typeof cursor === "string" && TASK_ID.test(cursor))) {
      throw invalidParams("Unknown cursor");
    }
    const tasks: JsonObject[] = [];
    let nextCursor: unknown;
    for await (const task of this.#tasks.store.of(caller.principal, cursor)) {
      if (tasks.length === PAGE_SIZE) {
        nextCursor = tasks[PAGE_SIZE - 1].taskId;
        break;
      }
      try {
        await this.#authorize(task, asked, { caller, client });
        tasks.push(writeTask({ ...task, statusMessage: undefined }, "legacy"));
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
      }
    }
    await caller.confirm();
    return { result: { tasks, nextCursor } };
  }

  /** The stored outcome as the steps let it pass now. Each collection is audited, and none charged. */
  async #collect(task: Task, request: TaskRequest): Promise<Outcome> {
    if (task.outcome === undefined) {
      throw new RpcError(ERROR_CODES.internal, "The task was cancelled, so it has no result");
    }
    const stored = await this.#tasks.store.read<Outcome>(task.outcome);
    if (stored === undefined) throw unknownTask();
    const outcome = await audited(request, request.outcome(stored));
    request.call.record.ended({ outcome }, 0);
    return outcome;
  }
}

/** Records a step's refusal to let something pass. */
function audited<Value>({ call }: TaskRequest, passing: Promise<Value>): Promise<Value> {
  return passing.catch((error) => {
    call.record.refused(error);
    throw error;
  });
}
