import type { Backend } from "../../backends/backend.ts";
import { type Caller, callerOf } from "../../backends/caller.ts";
import { BackendTask, TaskLostError } from "../../backends/tasks/backend_task.ts";
import type { Clock } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Sessions } from "../../mcp/sessions/sessions.ts";
import { type Ending, unfinished } from "./task_endings.ts";
import type { Task, TaskOwner } from "./task_store.ts";

/** A task's id must not be sent to another server after the configuration changes. */
export function addressOf({ config }: Backend): string {
  const place = config.type === "stdio" ? [config.command, config.args] : config.url;
  return sha256(JSON.stringify([config.type, place]));
}

/** Whether only one instance can reach a backend's tasks: it holds the process or the stream. */
export function isLocal({ config }: Backend): boolean {
  return config.type !== "http";
}

export function ownerOf(caller: Caller): TaskOwner {
  const { principal, tenant, era, capabilities, session } = caller;
  const { origin, path, audience, local } = caller.endpoint;
  const endpoint = { origin, path, audience, local };
  return { principal, tenant, endpoint, era, capabilities, sessionKey: session?.key };
}

export interface TaskBackendsOptions {
  /** A backend of the configuration that is being served. */
  backendNamed(name: string): Backend | undefined;
  readonly sessions: Sessions;
  readonly clock: Clock;
}

/** Finds the way back to a stored task: its backend, and the session in which it was started. */
export class TaskBackends {
  readonly #options: TaskBackendsOptions;

  constructor(options: TaskBackendsOptions) {
    this.#options = options;
  }

  /** @throws {TaskLostError} if the configuration has removed it, or names another server. */
  backendOf(task: Task): Backend {
    const backend = this.#options.backendNamed(task.backend);
    if (backend && addressOf(backend) === task.address) return backend;
    throw new TaskLostError(task.backend);
  }

  /**
   * A backend may bind a task to a session and to an identity, so it is always asked as the caller
   * who started the task. `current` is the request that asks now. @throws {TaskLostError}
   */
  async reach(task: Task, current?: Caller): Promise<BackendTask> {
    const { owner, handle } = task;
    const backend = this.backendOf(task);
    if (handle === undefined) throw new TaskLostError(task.backend);
    const request = {
      ...owner,
      traceId: current?.traceId ?? task.facts.traceId,
      headers: current?.headers ?? new Headers(),
      confirm: () => undefined,
    };
    const session = handle.era === "legacy" && owner.sessionKey
      ? await this.#options.sessions.peek(owner.sessionKey)
      : undefined;
    return new BackendTask(backend, handle, callerOf(request, owner, session));
  }

  /** Keeps a legacy backend's session from being closed as idle while it has an open task. */
  touchSession({ owner, handle }: Task): void {
    if (handle?.era === "legacy" && owner.sessionKey) {
      this.#options.sessions.touch(owner.sessionKey);
    }
  }

  /** A loss is the client's doing if it ended its session, or let the backend's time run out. */
  async endingOfLost({ owner, handle, createdAt }: Task, lost: TaskLostError): Promise<Ending> {
    const { sessions, clock } = this.#options;
    const hasExpired = createdAt + (handle?.ttlMs ?? Infinity) <= clock.now();
    const hasLeft = handle?.era === "legacy" && owner.sessionKey !== undefined &&
      !await sessions.exists(owner.sessionKey);
    return unfinished(lost.message, { isAbandoned: hasExpired || hasLeft });
  }
}
