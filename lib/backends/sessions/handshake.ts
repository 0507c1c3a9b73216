import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { GATEWAY_INFO, LEGACY_VERSIONS } from "../../mcp/protocol.ts";
import type { Caller } from "../caller.ts";
import { readServerDescription, type ServerDescription } from "../client.ts";
import { BackendError, RequestRejectedError } from "../errors.ts";

const USABLE_VERSIONS: readonly unknown[] = [...LEGACY_VERSIONS, "2024-11-05"];

export const INITIALIZED: Invocation = { method: "notifications/initialized", params: {} };
/**
 * Callers' levels differ and change, so a backend is asked for everything and the gateway filters.
 */
export const SET_DEBUG_LOG_LEVEL: Invocation = {
  method: "logging/setLevel",
  params: { level: "debug" },
};

/** What a legacy backend answered to `initialize`. */
export interface Handshake extends ServerDescription {
  readonly protocolVersion: string;
}

export function initializeFor({ capabilities }: Pick<Caller, "capabilities">): Invocation {
  const params = { protocolVersion: LEGACY_VERSIONS[0], capabilities, clientInfo: GATEWAY_INFO };
  return { method: "initialize", params };
}

export function readHandshake(backend: string, { result, error }: Outcome): Handshake {
  if (error) throw new RequestRejectedError(backend, 200, error);
  if (!USABLE_VERSIONS.includes(result.protocolVersion)) {
    throw new BackendError(backend, "speaks no protocol version that the gateway knows");
  }
  return { ...readServerDescription(result), protocolVersion: result.protocolVersion as string };
}

export function cancellationOf(requestId: string): Invocation {
  return { method: "notifications/cancelled", params: { requestId } };
}
