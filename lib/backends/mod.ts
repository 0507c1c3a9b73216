/**
 * Backends: who serves a request, and how it is reached. `backend.ts` opens one configured backend.
 *
 * - `kinds/` has a folder for each kind of backend, behind the interface in `kinds/kind.ts`.
 * - `credentials/` has a folder for each way to get a backend's credential, behind the interface in
 *   `credentials/credential.ts`.
 * - `sessions/` holds what the kinds with sessions share: the handshake, storage and closing.
 * - `tasks/` makes the requests about a backend's task, in either era of MCP.
 * - `transport/` sends HTTP requests to backends and reads their responses.
 * - `catalog/` fetches, caches and merges the backends' tools, prompts, resources and skills.
 * - `identity_token/` signs the token that tells a backend who is calling.
 *
 * @module
 */

export type { Backend } from "./backend.ts";
export type { AuthenticatedRequest, Caller } from "./caller.ts";
export type { BackendCredential } from "./credentials/credential.ts";
export type { BackendClient, BackendKind } from "./kinds/kind.ts";
