import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import type { BackendRequest } from "../../backends/client.ts";
import { BackendTask, readTaskHandle, type TaskHandle } from "../../backends/tasks/backend_task.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import { randomId } from "../../base/crypto/random.ts";
import { UnavailableError } from "../../base/errors.ts";
import { isObject } from "../../base/json.ts";
import { declared } from "../../mcp/capabilities.ts";
import type { Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import type { Exchange } from "../../mcp/exchange.ts";
import {
  createTaskResult,
  declaresTaskCalls,
  declaresTasksExtension,
  taskSupportOf,
} from "../../mcp/tasks.ts";
import type { Call } from "../call.ts";
import { tooManyWaiting } from "../call_accounting.ts";
import { InterruptedCallError } from "../failures.ts";
import type { RoundResult } from "../input/request_state.ts";
import { limitExceeded } from "../refusals.ts";
import { awaitTask } from "./await_task.ts";
import { addressOf, isLocal, ownerOf } from "./task_backends.ts";
import { FOLLOW_LEASE_MS } from "./task_followers.ts";
import { SETTLE_MS, type Task } from "./task_store.ts";
import { capabilitiesOf } from "./task_support.ts";
import type { Tasks } from "./tasks.ts";

/** The poll interval of a task whose backend answered at once. */
const FINISHED_POLL_MS = 100;

export function tooManyTasks(): Error {
  return limitExceeded("tasks are running (limits.tasks)", 5 * SECOND);
}

function takesTask({ asksForTask, caller }: Call): boolean {
  return asksForTask || caller.takesTasks === true;
}

function lacksExtension({ error }: Outcome): boolean {
  return error?.code === ERROR_CODES.missingCapability && isObject(error.data) &&
    declaresTasksExtension(declared(error.data, "requiredCapabilities"));
}

/** The call has run, so in an outage the client must not simply be told to try again. */
function afterRunning({ target: { backend } }: Call, error: unknown): unknown {
  return error instanceof UnavailableError ? new InterruptedCallError(backend.name, error) : error;
}

export interface TaskCallsOptions {
  readonly tasks: Tasks;
  readonly catalogCache: CatalogCache;
  readonly limits: Pick<Limits, "taskSeconds" | "taskWaitSeconds">;
  readonly clock: Clock;
  readonly background: Background;
}

/** The part of forwarding a tool call that concerns tasks. */
export class TaskCalls {
  readonly #options: TaskCallsOptions;

  constructor(options: TaskCallsOptions) {
    this.#options = options;
  }

  /** Lets the backend make a task if the client takes one, or if the tool runs in no other way. */
  async send(call: Call, request: BackendRequest, exchange: Exchange): Promise<Outcome> {
    const { caller, target: { backend, entry, rule } } = call;
    const { catalogCache, limits } = this.#options;
    const support = taskSupportOf(entry?.definition);
    const mayPoll = rule?.pollTask !== false;
    if (!takesTask(call) && !(mayPoll && support === "required")) {
      const outcome = await backend.request(request, caller, exchange);
      // This error says that the call was not served.
      if (!mayPoll || !lacksExtension(outcome)) return outcome;
    }
    const asks = support && declaresTaskCalls(await capabilitiesOf(backend, caller, catalogCache));
    // Not the client's `ttl`: a short one would make the backend forget the outcome to be charged.
    const task = { ttl: limits.taskSeconds * SECOND };
    const params = asks ? { ...request.params, task } : request.params;
    return await backend.request({ ...request, params, usesTasks: true }, caller, exchange);
  }

  /** Gives the client a task of the gateway's, or polls the backend's task on its behalf. */
  follow(call: Call, round: RoundResult, exchange: Exchange): RoundResult | Promise<RoundResult> {
    const { backend, entry } = call.target;
    const handle = readTaskHandle(round.outcome, backend.name);
    // Another legacy tool was not asked for a task, so `task` is just a field of its result.
    if (handle === undefined || (handle.era === "legacy" && !taskSupportOf(entry?.definition))) {
      return call.asksForTask && round.outcome.result ? this.#finished(call, round) : round;
    }
    const backendTask = new BackendTask(backend, handle, call.caller);
    return takesTask(call)
      ? this.#relay(call, backendTask, exchange)
      : this.#await(call, backendTask, exchange);
  }

  /** A modern client without tasks has come back with the input that a task asked for. */
  async resume(call: Call, handle: TaskHandle, exchange: Exchange): Promise<RoundResult> {
    const backendTask = new BackendTask(call.target.backend, handle, call.caller);
    const { inputResponses } = call.request.params;
    if (isObject(inputResponses)) {
      const outcome = await backendTask.update(inputResponses, exchange);
      if (outcome.error) {
        this.#cancel(backendTask);
        return { outcome };
      }
    }
    return await this.#await(call, backendTask, exchange);
  }

  #await({ caller: { era } }: Call, task: BackendTask, exchange: Exchange): Promise<RoundResult> {
    const { clock, limits } = this.#options;
    return awaitTask(task, exchange, { era, clock, waitMs: limits.taskWaitSeconds * SECOND });
  }

  async #relay(call: Call, backendTask: BackendTask, exchange: Exchange): Promise<RoundResult> {
    let task: Task | undefined;
    try {
      task = await this.#create(call, backendTask.handle);
      if (task === undefined && call.asksForTask) {
        const { store } = this.#options.tasks;
        throw await store.hasRoom(call.caller.principal) ? tooManyWaiting() : tooManyTasks();
      }
    } catch (error) {
      this.#cancel(backendTask);
      throw error;
    }
    // A modern client must take either kind of answer.
    if (task === undefined) return await this.#await(call, backendTask, exchange);
    this.#options.tasks.follow(task);
    return { outcome: createTaskResult(task, call.caller.era), isTask: true };
  }

  /** A legacy client must get the task that it asked for, also if the backend has answered at once. */
  async #finished(call: Call, round: RoundResult): Promise<RoundResult> {
    const task = await this.#create(call);
    if (task === undefined) return round;
    await this.#options.tasks.finish(task, round.outcome).catch((error) => {
      throw afterRunning(call, error);
    });
    return { outcome: createTaskResult(task, call.caller.era), isTask: true };
  }

  /** From here on the task has the call's charge and audit event. */
  async #create(call: Call, handle?: TaskHandle): Promise<Task | undefined> {
    const { tasks, clock, limits } = this.#options;
    const { received, request, caller, target: { backend, name }, accounting, record } = call;
    const id = randomId();
    const now = clock.now();
    const lifeMs = limits.taskSeconds * SECOND;
    const expiresAt = now + lifeMs;
    try {
      const task: Task = {
        id,
        status: "working",
        createdAt: now,
        updatedAt: now,
        expiresAt,
        pollMs: handle?.pollMs ?? FINISHED_POLL_MS,
        owner: ownerOf(caller),
        call: await tasks.store.write(
          { name: received.params.name, arguments: request.params.arguments },
          expiresAt,
        ),
        backend: backend.name,
        address: addressOf(backend),
        tool: name,
        handle,
        facts: record.factsOfTask(id),
        reservation: accounting.reservation,
        followedUntil: isLocal(backend) ? now + FOLLOW_LEASE_MS : undefined,
      };
      if (await accounting.handOver(id, lifeMs + SETTLE_MS, () => tasks.add(task))) return task;
      await tasks.store.discard(task.call);
      return undefined;
    } catch (error) {
      throw afterRunning(call, error);
    }
  }

  #cancel(backendTask: BackendTask): void {
    this.#options.background.run("cancel a task at its backend", backendTask.cancel());
  }
}
