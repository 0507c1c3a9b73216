import { type JsonObject, objectOf } from "../base/json.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import type { Exchange } from "../mcp/exchange.ts";
import type { MirroredParameter } from "../mcp/mirrored_headers.ts";
import { withTasksExtension } from "../mcp/tasks.ts";
import type { Caller } from "./caller.ts";

// A description is stored with each backend session, and a record holds 64 KiB.
const MAX_INSTRUCTIONS_LENGTH = 8000;
const MAX_CAPABILITY_LENGTH = 2000;
const CAPABILITIES = [
  "tools",
  "prompts",
  "resources",
  "completions",
  "logging",
  "tasks",
  "extensions",
];

/** What a backend says of itself. */
export interface ServerDescription {
  readonly capabilities: JsonObject;
  readonly instructions?: string;
}

/** Reads the result of `initialize` or `server/discover`. */
export function readServerDescription(
  { capabilities, instructions }: JsonObject,
): ServerDescription {
  const relevant = Object.entries(objectOf(capabilities))
    .filter(([name]) => CAPABILITIES.includes(name))
    .map(([name, one]) => [name, JSON.stringify(one).length > MAX_CAPABILITY_LENGTH ? {} : one]);
  return {
    capabilities: Object.fromEntries(relevant),
    instructions: typeof instructions === "string"
      ? instructions.slice(0, MAX_INSTRUCTIONS_LENGTH).toWellFormed()
      : undefined,
  };
}

export interface BackendRequest extends Invocation {
  readonly mirrored?: readonly MirroredParameter[];
  /** For a call, the tool that the policy and the pins judged, as the backend listed it. */
  readonly tool?: JsonObject;
  /** Whether a modern backend is to be told that the gateway has the tasks extension. */
  readonly usesTasks?: boolean;
}

/** The client capabilities that a request to a modern backend declares. */
export function capabilitiesIn({ usesTasks }: BackendRequest, given: JsonObject): JsonObject {
  return usesTasks ? withTasksExtension(given) : given;
}

/** Receives what a backend sends outside of any request. */
export interface NotificationListener extends Exchange {
  /** The resources whose updates are wanted. */
  readonly uris: readonly string[];
  /** Whether a backend's request can be passed to this listener's client. */
  readonly canBeAsked: boolean;
}

/** Lasts until the listener's signal aborts, or until `ended`. */
export interface NotificationSubscription {
  readonly ended: Promise<void>;
}

/** Speaks one protocol to one backend. Failures are thrown as `BackendError`. */
export interface ProtocolClient {
  /** Whether the backend's answers may depend on what a session did before. */
  readonly keepsState: boolean;
  /** The backend's description, with its caching hints if it gave any. */
  describe(caller: Caller, signal: AbortSignal): Promise<JsonObject>;
  request(request: BackendRequest, caller: Caller, exchange: Exchange): Promise<Outcome>;
  watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription>;
}

/** Resolves when `signal` aborts, or earlier if `ended` does. */
export function untilAborted(signal: AbortSignal, ended?: Promise<void>): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  const { promise, resolve } = Promise.withResolvers<void>();
  const finish = (): void => resolve();
  signal.addEventListener("abort", finish);
  ended?.then(finish);
  return promise.finally(() => signal.removeEventListener("abort", finish));
}

/** Waits for work that others may share, and leaves it running if `signal` aborts first. */
export function unlessAborted<Result>(signal: AbortSignal, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const leave = (): void => reject(signal.reason);
    if (signal.aborted) leave();
    signal.addEventListener("abort", leave);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", leave));
  });
}
