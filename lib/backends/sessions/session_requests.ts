import type { JsonObject } from "../../base/json.ts";
import { declared, isInteractive } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { LEGACY_VERSIONS } from "../../mcp/protocol.ts";
import type { Session, Sessions } from "../../mcp/sessions/sessions.ts";
import type { Caller } from "../caller.ts";
import { type NotificationListener, untilAborted } from "../client.ts";
import { BackendError, RequestRejectedError } from "../errors.ts";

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
export function mayReceiveMessages(caller: Caller, { method }: Invocation): boolean {
  const isWork = method === "tools/call" || method === "prompts/get" || method === "resources/read";
  return isWork && (caller.logLevel !== undefined || isInteractive(caller.capabilities));
}

export function wantsLogs(caller: Caller, backendCapabilities: JsonObject): boolean {
  return caller.logLevel !== undefined && declared(backendCapabilities, "logging") !== undefined;
}

/** Whether a refusal is plainly about the request itself, rather than its session or its era. */
function answersRequest({ error }: RequestRejectedError): boolean {
  const isAboutRequest = error?.code === ERROR_CODES.methodNotFound ||
    error?.code === ERROR_CODES.invalidParams;
  return isAboutRequest && !/session|initializ|_meta/i.test(error.message);
}

/** The protocol's own way of saying that a session is gone. Servers have many others. */
function endsSession({ status, error }: RequestRejectedError): boolean {
  return status === 404 && (error === undefined || /session/i.test(error.message));
}

/**
 * Sends a request in a backend session. A `TurnedAwayError` comes out only if the session is gone, so
 * that the request did not run. Where a refusal leaves that in doubt, a ping decides.
 */
export async function sendInSession(
  request: Invocation,
  send: (request: Invocation) => Promise<Outcome>,
): Promise<Outcome> {
  try {
    return await send(request);
  } catch (refusal) {
    if (!(refusal instanceof RequestRejectedError) || endsSession(refusal)) throw refusal;
    if (!answersRequest(refusal)) {
      await send({ method: "ping", params: {} }).catch((error) => {
        if (!(error instanceof RequestRejectedError && answersRequest(error))) throw error;
      });
    }
    if (refusal.error) return { error: refusal.error };
    throw new BackendError(refusal.backend, `answered HTTP ${refusal.status}`);
  }
}

export function subscribeTo(uri: string): Invocation {
  return { method: "resources/subscribe", params: { uri } };
}

/**
 * Lasts until the stream ends or the watcher leaves. A client's open stream alone does not keep its
 * backend sessions from going idle; waiting for a resource, or listening in the modern way, does.
 */
export function listenUntilClosed(
  streamEnded: Promise<void>,
  { watcher, session, sessions }: {
    watcher: NotificationListener;
    session: Session;
    sessions: Sessions;
  },
): Promise<void> {
  const isInUse = session.implicit || watcher.uris.length > 0;
  const release = isInUse ? sessions.keepInUse(session.key) : undefined;
  return untilAborted(watcher.signal, streamEnded).finally(release);
}
