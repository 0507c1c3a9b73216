/**
 * The Model Context Protocol as it is sent and received, in its legacy and modern eras.
 *
 * - This folder: JSON-RPC messages and errors, protocol versions, capabilities, mirrored headers,
 *   tasks, skills, server-sent events, and the HTTP reply to a client.
 * - `sessions/`: clients' MCP sessions, which are kept in KV, and the limit on their number.
 *
 * @module
 */

export type { Message, Outcome, RpcRequest } from "./envelope.ts";
export type { Exchange } from "./exchange.ts";
export type { Era } from "./protocol.ts";
export type { Reply } from "./reply.ts";
export type { Session, Sessions } from "./sessions/sessions.ts";
