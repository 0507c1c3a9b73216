import type { Audit } from "../../audit/audit.ts";
import type { Caller } from "../../backends/caller.ts";
import { type BackendTask, TaskLostError } from "../../backends/tasks/backend_task.ts";
import type { Background } from "../../base/background.ts";
import type { Bus } from "../../base/bus/bus.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Row, Store } from "../../base/store/mod.ts";
import type { Credits } from "../../governance/metering/credits.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { invalidParams } from "../../mcp/errors.ts";
import { type Exchange, silentExchange } from "../../mcp/exchange.ts";
import { hasEnded } from "../../mcp/tasks.ts";
import { readQuestions } from "../input/input_requests.ts";
import { TaskBackends, type TaskBackendsOptions } from "./task_backends.ts";
import { CANCELLED_BY_CLIENT, reported, TaskEndings, unfinished } from "./task_endings.ts";
import { FOLLOW_LEASE_MS, TaskFollowers } from "./task_followers.ts";
import { TaskQuestions } from "./task_questions.ts";
import { type Task, TaskStore } from "./task_store.ts";

export interface TasksOptions extends TaskBackendsOptions {
  readonly store: Store;
  readonly bus: Bus;
  readonly credits: Credits;
  readonly audit: Audit;
  readonly background: Background;
  readonly limits: Pick<Limits, "tasks" | "inputSeconds" | "backendSessionIdleSeconds">;
}

/** A task as it is now, with its open requests for input. No step has seen any of it. */
export interface CurrentTask {
  readonly task: Task;
  readonly questions: readonly [string, Invocation][];
}

/** The request on whose behalf a backend is asked. */
export interface Requester {
  readonly caller: Caller;
  readonly exchange: Exchange;
}

/** Another principal's task, an expired one and an invented id all get this. */
export function unknownTask(): Error {
  return invalidParams("Unknown task. It may have expired");
}

/** Whether any instance can read a task's requests for input at its backend, and answer them there. */
function takesInputDirectly({ handle, followedUntil }: Task): boolean {
  return handle?.era === "modern" && followedUntil === undefined;
}

/** The life of the gateway's tasks. It authorizes nothing: `task_methods.ts` does. */
export class Tasks {
  readonly store: TaskStore;
  readonly #backends: TaskBackends;
  readonly #questions: TaskQuestions;
  readonly #endings: TaskEndings;
  readonly #followers: TaskFollowers;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #maxCheckMs: number;
  readonly #closing = new AbortController();

  constructor(options: TasksOptions) {
    const { bus, clock, background, limits } = options;
    const store = this.store = new TaskStore(options.store, { clock, max: limits.tasks });
    const waitMs = limits.inputSeconds * SECOND;
    const backends = this.#backends = new TaskBackends(options);
    const questions = this.#questions = new TaskQuestions(store, { bus, clock, waitMs });
    const endings = this.#endings = new TaskEndings(store, options);
    this.#followers = new TaskFollowers({ store, backends, questions, endings, clock, background });
    this.#clock = clock;
    this.#background = background;
    this.#maxCheckMs = Math.min(10 * MINUTE, limits.backendSessionIdleSeconds * SECOND / 3);
  }

  /** Gives `false` if the principal has no room for another task. */
  add(task: Task): Promise<boolean> {
    return this.store.add(task, this.#nextCheckAt(task));
  }

  follow(task: Task): void {
    this.#followers.start(task);
  }

  /** Ends a task whose call the backend has answered at once. */
  async finish(task: Task, outcome: Outcome): Promise<void> {
    await this.#endings.end(task, reported({ outcome }));
  }

  /** Asks the backend if this instance can, and ends the task if the backend has. */
  async refresh(stored: Task, requester?: Requester): Promise<CurrentTask> {
    if (hasEnded(stored) || !await this.#canReach(stored)) return await this.#asStored(stored);
    try {
      const backendTask = await this.#backends.reach(stored, requester?.caller);
      const state = await backendTask.poll(
        requester?.exchange ?? silentExchange(this.#closing.signal),
      );
      if (hasEnded(state)) return await this.#ended(this.#endings.end(stored, reported(state)));
      const { status, statusMessage, pollMs = stored.pollMs } = state;
      const task = { ...stored, statusMessage, pollMs };
      if (takesInputDirectly(task)) {
        const asked = status === "input_required" ? state.inputRequests : undefined;
        return { task: { ...task, status }, questions: readQuestions(asked, task.backend) };
      }
      // The instance that followed the task may have stopped before the backend came to ask.
      const current = await this.#asStored(task);
      if (status === "input_required" && current.questions.length === 0) this.follow(stored);
      return current;
    } catch (error) {
      if (!(error instanceof TaskLostError)) throw error;
      const ending = await this.#backends.endingOfLost(stored, error);
      return await this.#ended(this.#endings.end(stored, ending));
    }
  }

  /** Gives the backend's objection to the answers, if it has one. */
  async answer(
    task: Task,
    answers: readonly [string, Outcome][],
    { caller, exchange }: Requester,
  ): Promise<Outcome | undefined> {
    if (!takesInputDirectly(task)) {
      await exchange.confirm?.();
      for (const [key, outcome] of answers) await this.#questions.answer(task, key, outcome);
      return undefined;
    }
    const responses: JsonObject = Object.fromEntries(
      answers.flatMap(([key, { result }]) => result ? [[key, result]] : []),
    );
    if (Object.keys(responses).length === 0) return undefined;
    const outcome = await (await this.#backends.reach(task, caller)).update(responses, exchange);
    return outcome.error && outcome;
  }

  /** The task ends at the gateway first, so that it counts as its client's cancellation. */
  async cancel(open: Task, caller: Caller): Promise<Task> {
    const isReachable = open.followedUntil === undefined || this.#followers.has(open);
    const task = await this.#endings.end(open, CANCELLED_BY_CLIENT);
    if (task === undefined) throw unknownTask();
    if (isReachable && task.status === "cancelled") this.#cancelAtBackend(task, caller);
    return task;
  }

  /** A due check. It settles a task that nobody collects, also after its instance has stopped. */
  async check(due: Row<null>): Promise<void> {
    const task = await this.store.takeCheck(
      due,
      (one) => hasEnded(one) ? undefined : this.#nextCheckAt(one),
    );
    if (task === undefined) return;
    // The instance that ended it may have stopped before the ledger was written.
    if (hasEnded(task)) return await this.#endings.settle(task);
    this.#backends.touchSession(task);
    this.#background.run("check a task", this.#check(task));
  }

  close(): Promise<void> {
    this.#closing.abort(new Error("The gateway is shutting down"));
    return this.#followers.close();
  }

  async #check(task: Task): Promise<void> {
    if (task.expiresAt > this.#clock.now()) return void await this.refresh(task);
    const current = await this.refresh(task).catch(() => undefined);
    if (current ? hasEnded(current.task) : this.#closing.signal.aborted) return;
    const message = "The task did not end in time (limits.taskSeconds)";
    // If the backend is down, that is not the client's doing.
    await this.#endings.end(task, unfinished(message, { isAbandoned: current !== undefined }));
    if (current && task.followedUntil === undefined) this.#cancelAtBackend(task);
  }

  #cancelAtBackend(task: Task, caller?: Caller): void {
    this.#followers.stop(task);
    const cancel = (backendTask: BackendTask): Promise<void> =>
      backendTask.cancel(this.#closing.signal);
    this.#background.run(
      "cancel a task at its backend",
      this.#backends.reach(task, caller).then(cancel),
    );
  }

  /** Takes over a task that only one instance could reach, once that instance has stopped. */
  async #canReach(task: Task): Promise<boolean> {
    if (task.handle === undefined) return false;
    if (task.followedUntil === undefined || this.#followers.has(task)) return true;
    const now = this.#clock.now();
    if (task.followedUntil > now) return false;
    const { isChanged } = await this.store.change(
      task,
      ({ followedUntil = 0 }) =>
        followedUntil > now
          ? undefined
          : { followedUntil: now + FOLLOW_LEASE_MS, status: "working", questions: undefined },
    );
    if (isChanged) this.follow(task);
    return isChanged;
  }

  async #asStored(task: Task): Promise<CurrentTask> {
    const questions = await this.#questions.of(task);
    if (hasEnded(task) || questions.length > 0) return { task, questions };
    return { task: { ...task, status: "working" }, questions };
  }

  async #ended(ending: Promise<Task | undefined>): Promise<CurrentTask> {
    const task = await ending;
    if (task === undefined) throw unknownTask();
    this.#followers.stop(task);
    return { task, questions: [] };
  }

  #nextCheckAt({ createdAt, expiresAt }: Task): number {
    const now = this.#clock.now();
    const at = now + Math.min(Math.max(MINUTE, (now - createdAt) / 4), this.#maxCheckMs);
    return Math.round(now < expiresAt ? Math.min(at, expiresAt) : at);
  }
}
