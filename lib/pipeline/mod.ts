/**
 * The pipeline takes a client's request through every check, in order, to a backend and back.
 *
 * - `admission.ts` has the steps before the body is read, and `methods.ts` serves each MCP method.
 * - `call_steps.ts` lists the steps of a call, and `dispatcher.ts` runs them.
 * - `steps/` has one file for each rule. `step.ts` says what a step can do.
 * - `input/` carries a backend's requests for input to the client, in either era of MCP.
 * - `streams/` serves the long-lived streams: list changes and resource subscriptions.
 * - `tasks/` starts, follows and charges calls that become MCP tasks.
 * - `endpoints/` decides what a named endpoint shows, and `search/` is tool search.
 *
 * @module
 */
export type { Admission } from "./admission.ts";
export type { Call } from "./call.ts";
export type { Dispatcher } from "./dispatcher.ts";
export type { Methods } from "./methods.ts";
export type { AccessStep, Step } from "./step.ts";
