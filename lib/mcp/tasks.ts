import { isObject, type JsonObject } from "../base/json.ts";
import { declared } from "./capabilities.ts";
import { metaOf, type Outcome } from "./envelope.ts";
import { ERROR_CODES, RpcError } from "./errors.ts";
import type { Era } from "./protocol.ts";

// Tasks are part of MCP 2025-11-25, and an extension of 2026-07-28 (SEP-2663).

const TASKS_EXTENSION = "io.modelcontextprotocol/tasks";
/** The only legacy version that has tasks. */
export const TASKS_VERSION = "2025-11-25";
/** The key of `_meta` by which a legacy message names its task. */
export const RELATED_TASK = "io.modelcontextprotocol/related-task";

const STATUSES = ["working", "input_required", "completed", "failed", "cancelled"] as const;
export type TaskStatus = typeof STATUSES[number];

export function isTaskStatus(value: unknown): value is TaskStatus {
  return STATUSES.includes(value as TaskStatus);
}

export function hasEnded({ status }: { status: TaskStatus }): boolean {
  return status !== "working" && status !== "input_required";
}

export function declaresTasksExtension(capabilities: JsonObject | undefined): boolean {
  return declared(declared(capabilities, "extensions"), TASKS_EXTENSION) !== undefined;
}

export function withTasksExtension(capabilities: JsonObject): JsonObject {
  const extensions = { ...declared(capabilities, "extensions"), [TASKS_EXTENSION]: {} };
  return { ...capabilities, extensions };
}

export function missingTasksExtension(): RpcError {
  const message = `This request must declare the extension "${TASKS_EXTENSION}"`;
  const data = { requiredCapabilities: withTasksExtension({}) };
  return new RpcError(ERROR_CODES.missingCapability, message, { status: 400, data });
}

/** Whether a legacy server's capabilities let a tool call ask for a task. */
export function declaresTaskCalls(capabilities: JsonObject | undefined): boolean {
  return ["tasks", "requests", "tools", "call"].reduce(declared, capabilities) !== undefined;
}

/** A tool's `execution.taskSupport`, unless it is absent or "forbidden". */
export function taskSupportOf(tool: JsonObject | undefined): "optional" | "required" | undefined {
  const support = declared(tool, "execution")?.taskSupport;
  return support === "optional" || support === "required" ? support : undefined;
}

export function relatedTaskId(params: JsonObject): unknown {
  return declared(metaOf(params), RELATED_TASK)?.taskId;
}

export function withRelatedTask(holder: JsonObject, taskId: string): JsonObject {
  return { ...holder, _meta: { ...metaOf(holder), [RELATED_TASK]: { taskId } } };
}

export function withoutRelatedTask(holder: JsonObject): JsonObject {
  if (!isObject(holder._meta) || !(RELATED_TASK in holder._meta)) return holder;
  const { _meta: { [RELATED_TASK]: _task, ...meta }, ...rest } = { ...holder, _meta: holder._meta };
  return Object.keys(meta).length > 0 ? { ...rest, _meta: meta } : rest;
}

/** A backend's notice of a task's status. It names the backend's own id, so no client gets it. */
export function isTaskNotification(method: string): boolean {
  return method === "notifications/tasks/status" || method === "notifications/tasks";
}

/** A task, as a client of either era is told of it. */
export interface TaskDescription {
  readonly id: string;
  readonly status: TaskStatus;
  readonly statusMessage?: string;
  readonly createdAt: number;
  readonly updatedAt: number;
  readonly expiresAt: number;
  readonly pollMs: number;
  /** Whether it has completed with a tool's error, which only the legacy era counts as failed. */
  readonly isToolError?: boolean;
}

export function writeTask(task: TaskDescription, era: Era): JsonObject {
  const { id: taskId, status, statusMessage, pollMs } = task;
  const ttl = task.expiresAt - task.createdAt;
  const createdAt = new Date(task.createdAt).toISOString();
  const lastUpdatedAt = new Date(task.updatedAt).toISOString();
  const common = { taskId, status, statusMessage, createdAt, lastUpdatedAt };
  return era === "modern"
    ? { ...common, ttlMs: ttl, pollIntervalMs: pollMs }
    : { ...common, status: task.isToolError ? "failed" : status, ttl, pollInterval: pollMs };
}

/** The answer to a call that has become a task. */
export function createTaskResult(task: TaskDescription, era: Era): Outcome {
  const fields = writeTask(task, era);
  return { result: era === "modern" ? { resultType: "task", ...fields } : { task: fields } };
}
