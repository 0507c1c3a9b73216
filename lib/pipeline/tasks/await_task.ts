import { BackendError } from "../../backends/errors.ts";
import type { BackendTask, TaskState } from "../../backends/tasks/backend_task.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import { numberOf } from "../../base/json.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import type { Exchange } from "../../mcp/exchange.ts";
import type { Era } from "../../mcp/protocol.ts";
import type { RoundResult } from "../input/request_state.ts";
import { followTask } from "./follow_task.ts";

/** Clients restart their timeout at each progress notification. */
const PROGRESS_MS = 10 * SECOND;
/** Progress must rise. A status has no number, so it stays below what the backend may yet report. */
const STATUS_STEP = 2 ** -20;
const CANCEL_MS = 2 * SECOND;

/** Merges a task's own progress and its status messages into one rising series. */
function progressFor(client: Exchange, clock: Clock): {
  notify: Exchange["notify"];
  onState(state: TaskState): void | Promise<void>;
} {
  let last = { progress: 0, total: undefined as unknown, at: -Infinity };
  let lastMessage: string | undefined;

  function notify(notification: Invocation): void | Promise<void> {
    if (notification.method === "notifications/progress") {
      const progress = numberOf(notification.params.progress);
      if (progress === undefined || progress <= last.progress) return;
      last = { progress, total: notification.params.total, at: clock.now() };
    }
    return client.notify(notification);
  }

  return {
    notify,
    onState({ statusMessage: message }): void | Promise<void> {
      if (message === lastMessage && clock.now() - last.at < PROGRESS_MS) return;
      lastMessage = message;
      const params = { progress: last.progress + STATUS_STEP, total: last.total, message };
      return notify({ method: "notifications/progress", params });
    },
  };
}

/**
 * Waits for a task within its call, for a client that takes no task. If the wait ends in any other
 * way than with the task, the task is cancelled, because nobody could collect it.
 */
export async function awaitTask(
  task: BackendTask,
  client: Exchange,
  { era, clock, waitMs }: { era: Era; clock: Clock; waitMs: number },
): Promise<RoundResult> {
  const { name } = task.backend;
  const deadline = new AbortController();
  const cancelTimer = clock.after(waitMs, () => {
    const problem = `did not finish its task in ${waitMs / SECOND} s (limits.taskWaitSeconds)`;
    deadline.abort(new BackendError(name, problem));
  });
  const { notify, onState } = progressFor(client, clock);
  let state: TaskState;
  try {
    state = await followTask(task, {
      clock,
      exchange: {
        signal: AbortSignal.any([client.signal, deadline.signal]),
        // A call may outlast its token, but not the token's revocation.
        confirm: () => client.confirm?.({ mayHaveExpired: true }),
        ask: client.ask,
        notify,
      },
      onInput: era === "modern" ? "return" : "ask",
      onState,
      pauseMs: (suggested) => Math.min(suggested, PROGRESS_MS),
    });
  } catch (error) {
    await waitAtMost(clock, CANCEL_MS, task.cancel().catch(() => {}));
    throw error;
  } finally {
    cancelTimer();
  }
  const { status, outcome, inputRequests } = state;
  if (outcome) return { outcome };
  if (status === "cancelled") throw new BackendError(name, "cancelled the call's task");
  const result = { resultType: "input_required", inputRequests };
  return { outcome: { result }, state: { task: task.handle } };
}
