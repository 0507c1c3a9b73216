import { TaskLostError, type TaskState } from "../../backends/tasks/backend_task.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { CancelledError, silentExchange } from "../../mcp/exchange.ts";
import { hasEnded } from "../../mcp/tasks.ts";
import { followTask } from "./follow_task.ts";
import type { TaskBackends } from "./task_backends.ts";
import { reported, storable, type TaskEndings } from "./task_endings.ts";
import type { TaskQuestions } from "./task_questions.ts";
import type { Task, TaskStore } from "./task_store.ts";

const MAX_FOLLOWED = 2000;
/** If only one instance can reach a task, it renews its lease on the task this often. */
const RENEW_MS = 15 * SECOND;
/** After this long without a renewal, another instance may take the task over. */
export const FOLLOW_LEASE_MS = 3 * RENEW_MS;

export interface FollowerServices {
  readonly store: TaskStore;
  readonly backends: TaskBackends;
  readonly questions: TaskQuestions;
  readonly endings: TaskEndings;
  readonly clock: Clock;
  readonly background: Background;
}

/**
 * Follows tasks in the background, so that an outcome is stored and charged before its backend
 * forgets it. If this instance stops, the next request or due check takes over.
 */
export class TaskFollowers {
  readonly #services: FollowerServices;
  readonly #followed = new Map<string, { stop: AbortController; ended: Promise<void> }>();
  #isClosed = false;

  constructor(services: FollowerServices) {
    this.#services = services;
  }

  has({ id }: Task): boolean {
    return this.#followed.has(id);
  }

  start(task: Task): void {
    if (this.#isClosed || this.has(task) || this.#followed.size >= MAX_FOLLOWED) return;
    const stop = new AbortController();
    const ended = this.#follow(task, stop.signal).catch((error) => {
      if (!stop.signal.aborted) {
        this.#services.background.run("follow a task", Promise.reject(error));
      }
    }).finally(() => this.#followed.delete(task.id));
    this.#followed.set(task.id, { stop, ended });
  }

  stop({ id }: Task): void {
    this.#followed.get(id)?.stop.abort(new CancelledError());
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const all = [...this.#followed.values()];
    for (const { stop } of all) stop.abort(new UnavailableError("The gateway is shutting down"));
    await Promise.all(all.map(({ ended }) => ended));
  }

  async #follow(task: Task, signal: AbortSignal): Promise<void> {
    const { store, backends, endings } = this.#services;
    const asking = new Set<Promise<unknown>>();
    try {
      const state = await this.#untilEnded(task, signal, asking);
      if (state) await endings.end(task, reported(state));
    } catch (error) {
      if (!(error instanceof TaskLostError)) {
        // Another instance need not wait to take over.
        if (task.followedUntil !== undefined) {
          await store.change(task, () => ({ followedUntil: 0 }));
        }
        throw error;
      }
      await endings.end(task, await backends.endingOfLost(task, error));
    } finally {
      await Promise.all(asking);
    }
  }

  /** Gives `undefined` if the task has ended at the gateway first. */
  async #untilEnded(
    task: Task,
    signal: AbortSignal,
    asking: Set<Promise<unknown>>,
  ): Promise<TaskState | undefined> {
    const { store, backends, questions, clock } = this.#services;
    const backendTask = await backends.reach(task);
    const isLocal = task.followedUntil !== undefined;
    const over = new AbortController();

    async function onState({ statusMessage }: TaskState): Promise<void> {
      // The configuration may have changed since the last poll.
      backends.backendOf(task);
      // A failure of KV must not cost the outcome, so the next poll simply tries again.
      const current = await store.reread(task).catch(() => task);
      if (current === undefined || hasEnded(current) || current.expiresAt <= clock.now()) {
        over.abort(new CancelledError());
      } else if (
        isLocal && (current.followedUntil ?? 0) - clock.now() < FOLLOW_LEASE_MS - RENEW_MS
      ) {
        const renewed = {
          followedUntil: clock.now() + FOLLOW_LEASE_MS,
          statusMessage: storable(statusMessage),
        };
        await store.change(task, () => renewed).catch(() => {});
      }
    }

    try {
      return await followTask(backendTask, {
        clock,
        exchange: {
          ...silentExchange(AbortSignal.any([signal, over.signal])),
          ask(question, withdrawn): ReturnType<TaskQuestions["ask"]> {
            const answer = questions.ask(task, question, AbortSignal.any([withdrawn, over.signal]));
            asking.add(answer);
            return answer.finally(() => asking.delete(answer));
          },
        },
        // Any instance can read and answer these at an HTTP backend.
        onInput: isLocal ? "ask" : "ignore",
        onState,
        // A task that has run for long is unlikely to end within the next second.
        pauseMs(suggested): number {
          const slow = Math.max(
            suggested,
            isLocal ? 0 : SECOND,
            (clock.now() - task.createdAt) / 10,
          );
          return Math.min(slow, isLocal ? RENEW_MS / 3 : MINUTE);
        },
      });
    } catch (error) {
      if (!over.signal.aborted) throw error;
      // No other instance can do this.
      if (isLocal) await backendTask.cancel(signal);
      return undefined;
    } finally {
      over.abort();
    }
  }
}
