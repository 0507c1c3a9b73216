import { SECOND } from "../../base/clock.ts";
import { isObject, type JsonObject, numberOf } from "../../base/json.ts";
import { type Outcome, readMessage } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { type Exchange, silentExchange } from "../../mcp/exchange.ts";
import type { Era } from "../../mcp/protocol.ts";
import { hasEnded, isTaskStatus, type TaskStatus, withoutRelatedTask } from "../../mcp/tasks.ts";
import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendError } from "../errors.ts";

const MAX_ID_LENGTH = 2048;
const POLL_MS = { least: 100, usual: SECOND, most: 60 * SECOND };

/** What a backend said of a task as it created it. Plain data, so it can be stored. */
export interface TaskHandle {
  readonly era: Era;
  readonly taskId: string;
  /** Tells the task from a later one to which a restarted backend has given the same id. */
  readonly createdAt: number | null;
  readonly ttlMs?: number;
  readonly pollMs: number;
}

/** A backend's task at one moment. */
export interface TaskState {
  readonly status: TaskStatus;
  readonly statusMessage?: string;
  readonly pollMs?: number;
  /** From a modern backend, unchecked. */
  readonly inputRequests?: unknown;
  /** Present if the task has completed or failed. */
  readonly outcome?: Outcome;
}

export class TaskLostError extends BackendError {
  override readonly name = "TaskLostError";

  constructor(backend: string) {
    super(backend, "no longer has the task, which may have run in part");
  }
}

function pollMsOf({ pollIntervalMs, pollInterval }: JsonObject): number {
  const asked = numberOf(pollIntervalMs ?? pollInterval) ?? POLL_MS.usual;
  return Math.round(Math.min(Math.max(asked, POLL_MS.least), POLL_MS.most));
}

function createdAtOf({ createdAt }: JsonObject): number | null {
  return typeof createdAt === "string" && Date.parse(createdAt) || null;
}

/** The task that a tool's result stands for, if it does. */
export function readTaskHandle({ result }: Outcome, backend: string): TaskHandle | undefined {
  if (result === undefined) return undefined;
  const era = result.resultType === "task" ? "modern" : "legacy";
  const task = era === "modern" ? result : result.task;
  if (!isObject(task) || (era === "legacy" && !("taskId" in task && isTaskStatus(task.status)))) {
    return undefined;
  }
  const { taskId } = task;
  if (typeof taskId !== "string" || taskId === "" || taskId.length > MAX_ID_LENGTH) {
    throw new BackendError(backend, "started a task without a usable id");
  }
  const ttlMs = numberOf(task.ttlMs ?? task.ttl);
  return { era, taskId, createdAt: createdAtOf(task), ttlMs, pollMs: pollMsOf(task) };
}

/** The requests about one task at its backend, in either era. */
export class BackendTask {
  readonly backend: Backend;
  readonly handle: TaskHandle;
  readonly #caller: Caller;

  constructor(backend: Backend, handle: TaskHandle, caller: Caller) {
    this.backend = backend;
    this.handle = handle;
    this.#caller = caller;
  }

  /** @throws {TaskLostError} among others. */
  async poll({ signal, confirm }: Exchange): Promise<TaskState> {
    const exchange = silentExchange(signal, confirm);
    const answer = await this.#send("tasks/get", exchange);
    const task = this.#resultOf(answer, "tasks/get");
    if (createdAtOf(task) !== this.handle.createdAt) throw new TaskLostError(this.backend.name);
    const { status, inputRequests } = task;
    if (!isTaskStatus(status)) throw this.#malformed();
    const statusMessage = typeof task.statusMessage === "string" ? task.statusMessage : undefined;
    const state = { status, statusMessage, pollMs: pollMsOf(task), inputRequests };
    if (!hasEnded(state) || status === "cancelled") return state;
    const outcome = this.handle.era === "legacy" ? await this.result(exchange) : this.#inlined(
      status === "failed" ? { error: task.error } : { result: task.result },
      answer,
    );
    return { ...state, outcome };
  }

  /** Legacy only. It waits for the task's end, and the task's messages go to `client` meanwhile. */
  async result(client: Exchange): Promise<Outcome> {
    const outcome = await this.#send("tasks/result", {
      signal: client.signal,
      confirm: client.confirm,
      notify: ({ method, params }) => client.notify({ method, params: withoutRelatedTask(params) }),
      ask: ({ method, params }, withdrawn) =>
        client.ask({ method, params: withoutRelatedTask(params) }, withdrawn),
    });
    return outcome.result ? { ...outcome, result: withoutRelatedTask(outcome.result) } : outcome;
  }

  /** Modern only. An error in the outcome is the backend's objection to an answer. */
  update(inputResponses: JsonObject, { signal, confirm }: Exchange): Promise<Outcome> {
    return this.#send("tasks/update", silentExchange(signal, confirm), { inputResponses });
  }

  /** A refusal is ignored: it means that the task has ended, or that it cannot be cancelled. */
  async cancel(signal?: AbortSignal): Promise<void> {
    await this.#send("tasks/cancel", silentExchange(signal));
  }

  #send(method: string, exchange: Exchange, more?: JsonObject): Promise<Outcome> {
    const params = { taskId: this.handle.taskId, ...more };
    return this.backend.request({ method, params, usesTasks: true }, this.#caller, exchange);
  }

  #resultOf({ result, error }: Outcome, method: string): JsonObject {
    if (result) return result;
    const { name } = this.backend;
    const isUnknown = error.code === ERROR_CODES.invalidParams ||
      error.code === ERROR_CODES.methodNotFound;
    if (isUnknown) throw new TaskLostError(name);
    throw new BackendError(name, `answered ${method} with error ${error.code}`);
  }

  #inlined(member: JsonObject, { bytes }: Outcome): Outcome {
    try {
      const message = readMessage({ jsonrpc: "2.0", id: 0, ...member }, bytes);
      if (message.kind !== "response") throw this.#malformed();
      const { outcome } = message;
      return outcome.result
        ? { ...outcome, result: { ...withoutRelatedTask(outcome.result), resultType: "complete" } }
        : outcome;
    } catch {
      return { error: { code: ERROR_CODES.internal, message: this.#malformed().message } };
    }
  }

  #malformed(): BackendError {
    return new BackendError(this.backend.name, "gave a malformed description of a task");
  }
}
