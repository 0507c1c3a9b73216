import { type Clock, waitAtMost } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Invocation, Outcome } from "../../../mcp/envelope.ts";
import { GATEWAY_INFO, META, MODERN_VERSION } from "../../../mcp/protocol.ts";
import { BackendError } from "../../errors.ts";
import { initializeFor, readHandshake } from "../../sessions/handshake.ts";

/** The era that a process speaks, and its capabilities, instructions and server info. */
export interface HandshakeResult {
  readonly era: "modern" | "legacy";
  readonly description: JsonObject;
}

export interface HandshakeOptions {
  readonly backend: string;
  readonly clock: Clock;
  readonly capabilities: JsonObject;
  /** How long `server/discover` is waited for before `initialize`. With 0, that goes first. */
  readonly probeMs: number;
  send(request: Invocation, meta?: JsonObject): Promise<Outcome>;
}

/** What each request to a modern server carries in place of a handshake. */
export function modernMeta(capabilities: JsonObject, logLevel?: string): JsonObject {
  return {
    [META.version]: MODERN_VERSION,
    [META.clientInfo]: GATEWAY_INFO,
    [META.capabilities]: capabilities,
    [META.logLevel]: logLevel,
  };
}

/**
 * MCP 2026-07-28, stdio, "Backward Compatibility". A modern server that is slow to start looks like
 * a legacy one that ignores the probe, so the probe's answer still counts if `initialize` is refused.
 */
export async function negotiate(options: HandshakeOptions): Promise<HandshakeResult> {
  const { backend, clock, capabilities, probeMs, send } = options;

  async function discover(): Promise<HandshakeResult | undefined> {
    const { result } = await send(
      { method: "server/discover", params: {} },
      modernMeta(capabilities),
    );
    const versions = result?.supportedVersions;
    const isModern = result && Array.isArray(versions) && versions.includes(MODERN_VERSION);
    return isModern ? { era: "modern", description: result } : undefined;
  }

  const probe = probeMs > 0 ? discover() : undefined;
  const early = probe && await waitAtMost(clock, probeMs, probe);
  if (early) return early;
  const outcome = await send(initializeFor({ capabilities }));
  if (outcome.result) return { era: "legacy", description: { ...readHandshake(backend, outcome) } };
  const late = await (probe ?? discover());
  if (late) return late;
  throw new BackendError(backend, `answered initialize with error ${outcome.error.code}`);
}
