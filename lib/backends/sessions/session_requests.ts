import type { JsonObject } from "../../base/json.ts";
import { declared, isInteractive } from "../../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { LEGACY_VERSIONS } from "../../mcp/protocol.ts";
import type { Session, Sessions } from "../../mcp/sessions/sessions.ts";
import type { Caller } from "../caller.ts";
import { type NotificationListener, untilAborted } from "../client.ts";
import { BackendError, RequestRejectedError } from "../errors.ts";

/** The client session that a caller's backend sessions belong to. */
export function sessionOf(caller: Caller, sessions: Sessions): Session | Promise<Session> {
  return caller.session ?? sessions.implicit(caller.key, {
    principalId: caller.principal.id,
    audience: caller.endpoint.audience,
    protocolVersion: LEGACY_VERSIONS[0],
    capabilities: caller.capabilities,
  }, caller.principal.client);
}

export function runsServerCode({ method }: Invocation): boolean {
  return method === "tools/call" || method === "prompts/get" || method === "resources/read" ||
    method === "tasks/result";
}

/** Whether a backend may have something to say to this client in the course of a call. */
export function mayReceiveMessages(
  { logLevel, capabilities }: Pick<Caller, "logLevel" | "capabilities">,
): boolean {
  return logLevel !== undefined || isInteractive(capabilities);
}

export function wantsLogs(caller: Caller, backendCapabilities: JsonObject): boolean {
  return caller.logLevel !== undefined && declared(backendCapabilities, "logging") !== undefined;
}

/** Whether a rejection is plainly about the request itself, rather than its session or its era. */
function answersRequest({ error }: RequestRejectedError): boolean {
  const isAboutRequest = error?.code === ERROR_CODES.methodNotFound ||
    error?.code === ERROR_CODES.invalidParams;
  return isAboutRequest && !/session|initializ|_meta/i.test(error.message);
}

/** Whether a rejection is the specification's 404 for an unknown session. */
function endsSession({ status, error }: RequestRejectedError): boolean {
  return status === 404 && (error === undefined || /session/i.test(error.message));
}

/**
 * Sends a request in a backend session. A `RequestRejectedError` is thrown only if the session is
 * gone, so that the request did not run. If a rejection leaves that unclear, a ping decides.
 */
export async function sendInSession(
  request: Invocation,
  send: (request: Invocation) => Promise<Outcome>,
): Promise<Outcome> {
  try {
    return await send(request);
  } catch (rejection) {
    if (!(rejection instanceof RequestRejectedError) || endsSession(rejection)) throw rejection;
    if (!answersRequest(rejection)) {
      await send({ method: "ping", params: {} }).catch((error) => {
        if (!(error instanceof RequestRejectedError && answersRequest(error))) throw error;
      });
    }
    if (rejection.error) return { error: rejection.error };
    throw new BackendError(rejection.backend, `answered HTTP ${rejection.status}`);
  }
}

export function subscribeTo(uri: string): Invocation {
  return { method: "resources/subscribe", params: { uri } };
}

/**
 * Lasts until the stream ends or the listener leaves. A client's open stream alone does not keep
 * its backend sessions from going idle; a resource subscription or `subscriptions/listen` does.
 */
export function listenUntilClosed(
  streamEnded: Promise<void>,
  { listener, session, sessions }: {
    listener: NotificationListener;
    session: Session;
    sessions: Sessions;
  },
): Promise<void> {
  const isInUse = session.implicit || listener.uris.length > 0;
  const release = isInUse ? sessions.keepInUse(session.key) : undefined;
  return untilAborted(listener.signal, streamEnded).finally(release);
}
