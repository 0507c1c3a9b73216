import type { JsonObject } from "../base/json.ts";
import { declared, isInteractive } from "../mcp/capabilities.ts";
import type { Invocation } from "../mcp/envelope.ts";
import { LEGACY_VERSIONS } from "../mcp/protocol.ts";
import type { Session, Sessions } from "../sessions/sessions.ts";
import type { Caller } from "./caller.ts";
import { untilAborted, type Watcher } from "./connection.ts";

// What the two connections that have sessions share.

/** The client session that a caller's backend sessions belong to. */
export function sessionOf(caller: Caller, sessions: Sessions): Session | Promise<Session> {
  return caller.session ?? sessions.implicit(caller.key, {
    principalId: caller.principal.id,
    audience: caller.endpoint.audience,
    protocolVersion: LEGACY_VERSIONS[0],
    capabilities: caller.capabilities,
  });
}

/** Whether a backend may have something to say to this caller in the course of a request. */
export function mayConverse(caller: Caller, { method }: Invocation): boolean {
  const isWork = method === "tools/call" || method === "prompts/get" || method === "resources/read";
  return isWork && (caller.logLevel !== undefined || isInteractive(caller.capabilities));
}

export function wantsLogs(caller: Caller, backendCapabilities: JsonObject): boolean {
  return caller.logLevel !== undefined && declared(backendCapabilities, "logging") !== undefined;
}

export function subscribeTo(uri: string): Invocation {
  return { method: "resources/subscribe", params: { uri } };
}

/**
 * Lasts until the stream ends or the watcher leaves. A client's open stream alone does not keep its
 * backend sessions from going idle; waiting for a resource, or listening in the modern way, does.
 */
export function watchUntil(
  streamEnded: Promise<void>,
  { watcher, session, sessions }: { watcher: Watcher; session: Session; sessions: Sessions },
): Promise<void> {
  const isInUse = session.implicit || watcher.uris.length > 0;
  const release = isInUse ? sessions.keepInUse(session.key) : undefined;
  return untilAborted(watcher.signal, streamEnded).finally(release);
}
