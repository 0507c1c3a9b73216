import { type Clock, SECOND } from "../base/clock.ts";
import type { JsonObject } from "../base/json.ts";
import {
  type Invocation,
  metaOf,
  type Outcome,
  type RpcResponse,
  writeInvocation,
} from "../mcp/envelope.ts";
import type { Exchange, RecheckCredential } from "../mcp/exchange.ts";
import { isTaskNotification, relatedTaskId } from "../mcp/tasks.ts";
import { BackendError } from "./errors.ts";

/**
 * A stream that stays open after its answer is given this long, so its connection can be reused.
 */
const LINGER_MS = SECOND;

export interface CallOptions {
  readonly backend: string;
  readonly clock: Clock;
  readonly idleMs: number;
}

/** One request to a backend, from its sending until it is answered, is cancelled or times out. */
export class PendingCall {
  /** Both the request's id and its progress token. The client's own never reach a backend. */
  readonly id: string = crypto.randomUUID();
  readonly outcome: Promise<Outcome>;
  readonly exchange: Exchange;
  readonly #options: CallOptions;
  readonly #settlers = Promise.withResolvers<Outcome>();
  readonly #abort = new AbortController();
  readonly #onCancel = (): void => this.#abandon(this.exchange.signal.reason);
  #cancelTimer: () => void;
  #activeAt: number;
  #openRequests = 0;
  #isAboutTask = false;
  #awaitedTask: unknown;
  #state: "pending" | "answered" | "failed" | "abandoned" = "pending";

  constructor(exchange: Exchange, options: CallOptions) {
    exchange.signal.throwIfAborted();
    this.outcome = this.#settlers.promise;
    this.exchange = exchange;
    this.#options = options;
    this.#activeAt = options.clock.now();
    this.#cancelTimer = options.clock.after(options.idleMs, () => this.#checkIdle());
    exchange.signal.addEventListener("abort", this.#onCancel);
  }

  /** Aborts when the HTTP requests made for this call are no longer needed. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  get isPending(): boolean {
    return this.#state === "pending";
  }

  /** Whether the gateway gave up on it, so that the backend may still be working. */
  get wasAbandoned(): boolean {
    return this.#state === "abandoned";
  }

  /** Such a request did not cause a message on a shared stream, unless that names its task. */
  get isAboutTask(): boolean {
    return this.#isAboutTask;
  }

  /** Whether this is the `tasks/result` of the task that a message names. */
  awaitsTaskOf(params: JsonObject): boolean {
    return this.#awaitedTask !== undefined && this.#awaitedTask === relatedTaskId(params);
  }

  /** The request as JSON, under this call's id and progress token. */
  write({ method, params }: Invocation, extraMeta?: Record<string, unknown>): string {
    this.#isAboutTask = method.startsWith("tasks/");
    if (method === "tasks/result") this.#awaitedTask = params.taskId;
    const meta = metaOf(params);
    const progressToken = meta.progressToken === undefined ? undefined : this.id;
    if (progressToken === undefined && extraMeta === undefined) {
      return writeInvocation({ method, params }, this.id);
    }
    const _meta = { ...meta, progressToken, ...extraMeta };
    return writeInvocation({ method, params: { ...params, _meta } }, this.id);
  }

  /** Restarts the idle timeout. */
  readonly noteActivity = (): void => {
    this.#activeAt = this.#options.clock.now();
  };

  /** Passes a notification to the client, unless it is progress of some other request. */
  notify(notification: Invocation): void | Promise<void> {
    const { method, params } = notification;
    const isLateLog = this.#state === "answered" && method === "notifications/message";
    if ((!this.isPending && !isLateLog) || isTaskNotification(method)) return;
    const isOwn = params.progressToken === this.id || this.awaitsTaskOf(params);
    if (method === "notifications/progress" && !isOwn) return;
    this.noteActivity();
    return this.exchange.notify(notification);
  }

  /** Asks the client. The backend is waiting for it meanwhile, so the idle timeout is suspended. */
  async ask(request: Invocation, withdrawn: AbortSignal): Promise<Outcome> {
    this.#openRequests++;
    try {
      return await this.exchange.ask(request, withdrawn);
    } finally {
      this.#openRequests--;
      this.noteActivity();
    }
  }

  /**
   * Rechecks the client's credential before its answer is sent, and abandons the call if that
   * fails.
   */
  readonly confirm: RecheckCredential = (options) =>
    this.exchange.confirm?.(options)?.catch((error) => {
      this.#abandon(error);
      throw error;
    });

  /** Whether a response on this call's own stream is its answer. An error may lack the id. */
  isAnsweredBy({ id }: RpcResponse): boolean {
    return id === this.id || id === undefined;
  }

  answer(outcome: Outcome): void {
    if (this.#leavePending("answered")) this.#settlers.resolve(outcome);
  }

  fail(error: unknown): void {
    if (!this.#leavePending("failed")) return;
    this.#settlers.reject(error);
    this.#abort.abort();
  }

  /** Ties the call to the reading of its response, which must bring the answer before it ends. */
  follow(reading: Promise<void>): Promise<Outcome> {
    let ended = false;
    const end = (error?: unknown): void => {
      ended = true;
      this.#cancelTimer();
      if (!this.isPending) return;
      this.fail(error ?? new BackendError(this.#options.backend, "ended without an answer"));
    };
    reading.then(() => end(), end);
    return this.outcome.finally(() => {
      if (ended || this.#state !== "answered") return;
      this.#cancelTimer = this.#options.clock.after(LINGER_MS, () => this.#abort.abort());
    });
  }

  #abandon(error: Error): void {
    if (!this.#leavePending("abandoned")) return;
    this.#settlers.reject(error);
    this.#abort.abort();
  }

  #leavePending(state: "answered" | "failed" | "abandoned"): boolean {
    if (!this.isPending) return false;
    this.#state = state;
    this.#cancelTimer();
    this.exchange.signal.removeEventListener("abort", this.#onCancel);
    return true;
  }

  #checkIdle(): void {
    const { backend, clock, idleMs } = this.#options;
    if (this.#openRequests > 0) this.noteActivity();
    const left = this.#activeAt + idleMs - clock.now();
    if (left > 0) {
      this.#cancelTimer = clock.after(left, () => this.#checkIdle());
      return;
    }
    const problem = `gave no sign of life for ${idleMs / SECOND} s (limits.callIdleSeconds)`;
    this.#abandon(new BackendError(backend, problem));
  }
}
